"""Checking proofs, and turning them into LRAT. Nothing here shares any reasoning with the solver."""
