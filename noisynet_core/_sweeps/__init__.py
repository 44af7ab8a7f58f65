"""Parameter sweeps: a function over a grid, on any executor, resumable from a store."""
