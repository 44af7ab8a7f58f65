"""The insides of :mod:`noisynet_core.notebook`."""
