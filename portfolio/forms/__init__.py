"""The way from what a user gives to the forms that workers search, and back from their answers."""
