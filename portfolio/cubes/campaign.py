"""What a run knows of its cubes, in the form that outlives the process."""

from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from portfolio.cubes.cube import Cube
from worker.jit.memory import Array
from worker.structures.literals import clause_list, split_clauses


class Campaign(NamedTuple):
    open: tuple[Cube, ...] = (Cube(),)  # with the refuted ones, these cover the whole space
    refuted: tuple[Cube, ...] = ()
    failed: frozenset[int] = frozenset()  # the user's assumptions that those refutations need
    ticks: int = 0  # of all workers in all runs
    left: float = 0.0  # the ticks that splitting was last thought to need; 0 if it has not been tried
    easy_share: float = 1.0


def campaign_numbers(campaign: Campaign) -> dict[str, Any]:
    return {
        "failed": sorted(campaign.failed),
        "ticks": campaign.ticks,
        "left": campaign.left,
        "easy_share": campaign.easy_share,
    }


def campaign_arrays(campaign: Campaign) -> dict[str, Array]:
    arrays = {}
    for name, cubes in ("open", campaign.open), ("refuted", campaign.refuted):
        arrays[f"{name} cubes"] = clause_list(cube.literals for cube in cubes)
        arrays[f"{name} shares"] = np.array([share for cube in cubes for share in cube.shares], float)
    return arrays


def restored_campaign(numbers: dict[str, Any], arrays: dict[str, Array]) -> Campaign:
    def cubes(name: str) -> tuple[Cube, ...]:
        shares = iter(arrays[f"{name} shares"].tolist())
        return tuple(
            Cube(path, tuple(islice(shares, len(path) + 1))) for path in split_clauses(arrays[f"{name} cubes"])
        )

    failed = frozenset(numbers["failed"])
    return Campaign(cubes("open"), cubes("refuted"), failed, numbers["ticks"], numbers["left"], numbers["easy_share"])
