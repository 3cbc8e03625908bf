"""What a worker is given."""

from dataclasses import dataclass, field

import numpy as np

from worker.jit import IntSpan


def no_items() -> IntSpan:
    return np.empty(0, np.int32)


@dataclass
class Problem:
    variables: int
    clauses: IntSpan  # a clause list
    names: IntSpan  # each variable's number in the user's formula, for proofs
    last_name: int  # added variables are named from here on
    assumptions: IntSpan = field(default_factory=no_items)
    added: int = 0  # so many of the last variables come from variable addition
    epoch: int = 0  # the proof holds these clauses by this epoch
