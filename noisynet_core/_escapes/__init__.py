"""The escape from one node: the potential, a single exit, and the race between several."""
