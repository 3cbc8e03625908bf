"""One solving job: its ranks, their worker threads, and the root that conducts them."""
