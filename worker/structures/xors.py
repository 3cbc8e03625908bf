"""XOR constraints as clauses."""

from itertools import product

_PIECE = 4  # variables of one directly encoded piece, which takes 8 clauses


def direct_encoding(variables: list[int], odd: bool) -> list[tuple[int, ...]]:
    return [
        tuple(2 * variable + sign for variable, sign in zip(variables, signs, strict=True))
        for signs in product((0, 1), repeat=len(variables))
        if sum(signs) % 2 != odd
    ]


def xor_clauses(variables: list[int], odd: bool, first_new: int) -> tuple[list[tuple[int, ...]], int]:
    """New variables cut a long constraint into pieces. Returns the clauses, and the first unused variable."""
    clauses, waiting, taken = [], list(variables), 0
    while len(waiting) - taken > _PIECE:
        clauses += direct_encoding([*waiting[taken : taken + _PIECE - 1], first_new], False)
        waiting.append(first_new)
        taken += _PIECE - 1
        first_new += 1
    return clauses + direct_encoding(waiting[taken:], odd), first_new
