"""The fit and what follows from it, in NumPy alone."""
