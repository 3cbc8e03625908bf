"""A rank's workers: their threads, their orders, and their link to the other ranks."""
