"""The Python faces of the solver: `solve`, the incremental `Solver`, and its name in PySAT."""
