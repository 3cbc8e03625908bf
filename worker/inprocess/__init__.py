"""Techniques that interrupt the search and use its propagation."""
