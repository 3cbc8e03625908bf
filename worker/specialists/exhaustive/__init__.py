"""Trying all values of a narrow circuit's inputs, hundreds at a time."""
