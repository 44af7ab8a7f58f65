"""Finding the noise amplitudes with which a network follows a given Markov chain."""
