"""A user's graph, for the chapters that take one: reading it, and reporting what its network does.

``parameters`` is the way in. It hands the graph to ``files``, ``structures`` or ``text``, each of
which fills in the ``EdgeList`` of ``edges``. What could mean two things is refused with a remedy,
and what is left out is named in the list's notes.

``statistics`` reports on the network, and ``chains`` checks a graph that comes as a Markov chain.
"""
