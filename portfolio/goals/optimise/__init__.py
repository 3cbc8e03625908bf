"""Optimising: the goal, and the tactics that raise its lower bound by cores and lower its upper one in three ways."""
