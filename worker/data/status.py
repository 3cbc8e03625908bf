"""What a search can end with."""

UNKNOWN, SAT, UNSAT, REFUTED = 0, 10, 20, 30  # REFUTED: unsatisfiable under the assumptions
FOREVER = 2**62  # as a limit on ticks or conflicts
