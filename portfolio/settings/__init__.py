"""All that configures one job, checked once for the command line, the API and sweeps."""
