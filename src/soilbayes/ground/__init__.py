"""Sites, the stresses in them, and their settlement."""
