"""The CDCL search loop and its parts."""
