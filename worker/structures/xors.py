"""XOR constraints as clauses."""

from collections import Counter, deque
from collections.abc import Callable
from itertools import product

_PIECE = 4  # variables of one directly encoded piece, which takes 8 clauses


def direct_encoding(variables: list[int], odd: bool) -> list[tuple[int, ...]]:
    return [
        tuple(2 * variable + sign for variable, sign in zip(variables, signs, strict=True))
        for signs in product((0, 1), repeat=len(variables))
        if sum(signs) % 2 != odd
    ]


def xor_clauses(numbers: list[int], new: Callable[[], int]) -> list[tuple[int, ...]]:
    """Return clauses which say that an odd number of these signed numbers is true.

    `new` gives the number of a new variable. Those cut a long constraint into pieces.
    """
    counts = Counter(abs(number) - 1 for number in numbers)
    clauses, waiting = [], deque(variable for variable, count in counts.items() if count % 2)
    while len(waiting) > _PIECE:
        waiting.append(new() - 1)
        clauses += direct_encoding([*(waiting.popleft() for _ in range(_PIECE - 1)), waiting[-1]], False)
    return clauses + direct_encoding(list(waiting), sum(number < 0 for number in numbers) % 2 == 0)
