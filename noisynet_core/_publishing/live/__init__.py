"""Figures that run in the reader's browser: scenes described here, and played by ``browser/``."""
