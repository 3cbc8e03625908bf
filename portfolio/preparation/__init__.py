"""The way from what a user gives to the revision that workers search, and back from their answers."""
