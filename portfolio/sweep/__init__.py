"""Running many configurations on many formulas."""
