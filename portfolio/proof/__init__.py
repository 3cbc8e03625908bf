"""What becomes of the writers' parts of a proof: they are joined, or checked on all ranks."""
