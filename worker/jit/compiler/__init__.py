"""What only the compiler process runs. Nothing else imports numba."""
