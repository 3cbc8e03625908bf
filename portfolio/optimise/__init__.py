"""What a worker does for an objective: it raises the lower bound by cores, and lowers the upper one in three ways."""
