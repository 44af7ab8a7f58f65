"""What a network is asked to imitate: a Markov chain, or a recording of stays."""
