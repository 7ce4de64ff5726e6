"""From a model and its tests to a fit. The only part that imports PyMC, and only to compile."""
