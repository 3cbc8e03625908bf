"""Cardinality constraints, recovered from the clauses and added up to a contradiction."""
