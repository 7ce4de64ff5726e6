"""Equations only, one family a file. Each is written once, for NumPy and PyTensor alike."""
