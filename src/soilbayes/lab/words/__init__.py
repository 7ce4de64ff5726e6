"""What all three steps of reading share: laboratories' words for quantities, units and numbers."""
