"""Other ways to search, each after one paper."""
