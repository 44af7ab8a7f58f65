"""From users' files and objects to a chain or a recording.

A source becomes a ``Table`` of named columns. ``layouts.choice`` settles what the table is, and
one file of ``layouts`` reads it. A column or line is left out only if that is plainly harmless.
"""
