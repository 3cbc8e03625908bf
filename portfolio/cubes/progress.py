"""What a run knows of its cubes, in the form that outlives the process."""

from dataclasses import astuple
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from portfolio.cubes.cube import Cube
from portfolio.cubes.estimate import NO_SAMPLES, Samples
from portfolio.cubes.worth import RaceShape
from worker.jit.memory import Array
from worker.structures.literals import clause_list, split_clauses


class CubeProgress(NamedTuple):
    """How far the cubes have come."""

    open: tuple[Cube, ...] = (Cube(),)  # with the refuted ones, these cover the whole space
    refuted: tuple[Cube, ...] = ()
    failed: frozenset[int] = frozenset()  # the user's assumptions that those refutations need
    ticks: int = 0  # of all workers in all runs
    left: float = 0.0  # the ticks that splitting was last thought to need; 0 if it has not been tried
    easy_share: float = 1.0
    samples: Samples = NO_SAMPLES
    shape: RaceShape = RaceShape()


def progress_numbers(progress: CubeProgress) -> dict[str, Any]:
    return {
        "failed": sorted(progress.failed),
        "ticks": progress.ticks,
        "left": progress.left,
        "easy_share": progress.easy_share,
        "samples": astuple(progress.samples),
        "shape": progress.shape,
    }


def progress_arrays(progress: CubeProgress) -> dict[str, Array]:
    arrays = {}
    for name, cubes in ("open", progress.open), ("refuted", progress.refuted):
        arrays[f"{name} cubes"] = clause_list(cube.literals for cube in cubes)
        arrays[f"{name} shares"] = np.array([share for cube in cubes for share in cube.shares], float)
    arrays["open positions"] = clause_list(np.frombuffer(cube.position, np.int32).tolist() for cube in progress.open)
    return arrays


def restored_progress(numbers: dict[str, Any], arrays: dict[str, Array]) -> CubeProgress:
    def cubes(name: str) -> tuple[Cube, ...]:
        shares = iter(arrays[f"{name} shares"].tolist())
        return tuple(
            Cube(path, tuple(islice(shares, len(path) + 1))) for path in split_clauses(arrays[f"{name} cubes"])
        )

    open_cubes = cubes("open")
    if "open positions" in arrays:
        positions = (np.array(own, np.int32).tobytes() for own in split_clauses(arrays["open positions"]))
        open_cubes = tuple(cube._replace(position=own) for cube, own in zip(open_cubes, positions, strict=True))
    amounts = numbers["ticks"], numbers["left"], numbers["easy_share"], Samples(*numbers.get("samples", ()))
    shape = RaceShape(*numbers.get("shape", ()))
    return CubeProgress(open_cubes, cubes("refuted"), frozenset(numbers["failed"]), *amounts, shape)
