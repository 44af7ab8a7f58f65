"""Markov chains: the type, and the ways to get one from tables, graphs and files."""
