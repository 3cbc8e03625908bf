"""Sweeps, which run configurations on formulas, and the reports on their results."""
