"""All that rests on numba's internals. A new numba is a change to this package alone."""
