"""What a worker does for cube-and-conquer: choosing a split variable, and reasoning over both branches."""
