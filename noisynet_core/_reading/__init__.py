"""From users' files and objects to a chain or a recording."""
