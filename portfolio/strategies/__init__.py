"""How a rank's workers are used on a query."""
