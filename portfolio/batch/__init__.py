"""Many formulas in one allocation."""
