"""What can be asked of a formula. Each goal has one file, and a row in `table.py`."""
