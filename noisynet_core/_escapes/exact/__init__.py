"""Numerical methods behind the exact escape laws. Nothing here simulates."""


class OutOfRangeError(ValueError):
    """An exact solver cannot reach its stated accuracy for these parameters."""
