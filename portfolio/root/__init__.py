"""The root of one query: it starts the search, watches over it, and ends it."""
