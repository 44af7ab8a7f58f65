"""Building the book: its packaged sources, running its notebooks, and a Sphinx extension."""
