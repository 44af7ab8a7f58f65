"""A user's NumPy function as an expression, and that expression as machine code for the lanes.

To trace a function is to call it once with symbols in place of numbers, and to write down each
operation that it applies to them. The list of operations can then be compiled.

A function that branches is called once for each way through it (``branches``), and small parts of
it are joined on their own (``local_joins``, ``blocks``). A function that returns a truth value is
a region (``regions``), whose logic (``diagrams``, ``logic``) gives a signed margin (``margins``).

A program must give what NumPy would, so symbols keep their types (``number_types``), and it is
checked against the function itself (``originals``), whose globals may change (``surroundings``).
"""
