"""From a file to a table of named columns, and what a single cell can say."""
