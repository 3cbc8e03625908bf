"""Tables, statistics and plots from the runs of a sweep."""
