"""What every technique stands on: the trail, the clauses, propagation, the decision order, and trail sampling."""
