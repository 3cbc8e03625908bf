"""Reasoning that resolution cannot do in time. Each specialist detects its structure, works, and certifies."""
