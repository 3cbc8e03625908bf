"""One query: its limits, its answer, its statistics and its proof."""
