"""Parameters for finite element work."""
