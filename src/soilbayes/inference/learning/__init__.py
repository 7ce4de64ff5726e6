"""Priors learnt from many sites: making them, and using them on one site."""
