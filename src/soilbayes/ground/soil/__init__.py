"""The properties of each layer, as draws: fits, stated values and random fields."""
