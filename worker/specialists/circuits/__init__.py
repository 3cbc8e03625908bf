"""SAT sweeping over a circuit that is recovered from the clauses, as equivalence checkers do it."""
