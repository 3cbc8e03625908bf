"""Techniques that rewrite the formula over full occurrence lists."""
