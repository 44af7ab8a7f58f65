"""One file for each way of laying out a chain or a recording in a table."""
