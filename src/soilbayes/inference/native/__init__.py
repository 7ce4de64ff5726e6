"""The fast engine: the model's graph as machine code. With this folder deleted, every fit still runs."""
