"""The engine: random numbers, Euler-Maruyama steppers, and their scheduling over threads.

Every kernel advances ``LANES`` paths at once with vector instructions. Each path has a random
stream of its own, so its result does not depend on the lane or thread that happens to run it.
"""
