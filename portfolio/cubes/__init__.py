"""Cube-and-conquer: one tree of cubes serves splitting, dilemma reasoning and estimates."""
