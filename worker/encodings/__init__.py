"""Linear constraints as clauses. Checkpoints know a formula by its clauses, so an encoding never changes."""
