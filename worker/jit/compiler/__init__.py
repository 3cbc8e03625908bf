"""What only the compiler process runs. It alone imports `lowering`, and so numba."""
