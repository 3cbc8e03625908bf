"""Formulas as users give them, and models as users get them."""
