"""Errors, results, files and wording, which every floor uses."""
