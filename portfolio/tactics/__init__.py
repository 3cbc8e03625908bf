"""The ways in which a worker can spend a slice, and the one scheduler that shares its ticks among them."""
