"""The Python side of a worker, which conducts the kernels."""
