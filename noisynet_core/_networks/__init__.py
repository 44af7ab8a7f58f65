"""The network of a graph: its equations, its walks, and their statistics."""
