"""The tree of cubes as cargo of the rounds. One tree serves splitting, dilemma reasoning, listing and estimates."""
