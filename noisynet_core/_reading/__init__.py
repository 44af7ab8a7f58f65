"""From users' files and objects to a chain or a recording.

``reading`` has the public functions. ``sources`` hands each source to ``files`` or ``objects``, and
joins several into one. Then:

1. ``cells``: ``text`` or ``workbook`` cuts a file into a ``Sheet``, in which ``header`` finds a
   ``Table`` of named columns. A DataFrame is a table already.
2. ``layouts.choice`` settles what the table is.
3. ``columns``, for a recording: ``roles`` says which column is which, by the options, by names, and
   last by ``looks``. One that is left over is plainly harmless, or ``leftovers`` warns of it.
4. One file of ``layouts`` reads it, with ``scores`` for its states and ``times`` for its times.

Each step adds to a list of notes. A note that starts with ``DOUBT`` becomes a warning.
"""
