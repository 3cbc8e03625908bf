"""What lives on from query to query: ranks, their messages and their faults."""
