"""What drives an answer, for a curve or a site, and what more testing would gain."""
