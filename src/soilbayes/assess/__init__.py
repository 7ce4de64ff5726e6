"""Which law to trust, whether its bands hold, and what their width is made of."""
