"""Sites, the stresses in them, and their settlement."""

# The default number of draws of a site; here, so that the command line has it without loading NumPy.
DRAWS = 4000
