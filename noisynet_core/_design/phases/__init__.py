"""Matching a recording's distributions and memory, with several nodes for each state."""
