"""XOR constraints, recovered from the clauses and solved by Gauss."""
