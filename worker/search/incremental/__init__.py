"""What a solver needs to take more variables, clauses and assumptions between its searches."""
