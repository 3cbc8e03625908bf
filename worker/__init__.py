"""One sequential CDCL solver with its preprocessing and trail sampling. It knows nothing of ranks."""
