"""How much of a settlement is extrapolated, what it leaves out, and when it means nothing."""
