"""What is told of the cubes: offers go up in a round, deals come down, and their progress goes into checkpoints."""

from collections.abc import Sequence
from dataclasses import astuple
from enum import Enum, auto
from functools import reduce
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from sharing.cubes.estimate import NO_SAMPLES, RaceShape, Samples
from sharing.cubes.tree import Cube
from worker.engine.proof_log import Vouched
from worker.jit import ByteSpan
from worker.jit.memory import Array
from worker.structures.literals import clause_list, split_clauses

CubeTerm = tuple[int, int]  # the query, and how often another of its forms has become the one that is split


class Mode(Enum):
    SAMPLING = auto()  # the workers race, and some of their time goes into sampling cubes
    SPLITTING = auto()
    RACING = auto()  # splitting has been tried, and waits until the race has taken long enough


class Listing(NamedTuple):
    """The models of one slice of an enumeration, and what has become of their cube."""

    generation: int
    models: ByteSpan  # each a row, in the workers' numbering
    done: tuple[Cube, ...]  # whose models are all listed
    reached: Cube | None  # that the worker goes on with, and its position there


class Offer(NamedTuple):
    """What a worker, or a subtree of workers, tells the root. Its amounts of work are since its last offer."""

    term: CubeTerm = (0, 0)
    generation: int = 0  # of the cubes that it holds
    is_anyone_idle: bool = False  # as the root last said
    hungry: int = 0  # workers that want a cube, and have not been matched with one
    starving: int = 0  # workers that have no cube at all
    busy: int = 0  # workers that hold cubes and are getting on
    spare: tuple[Cube, ...] = ()  # lent until the round's deal, which brings back those that nobody took
    refuted: tuple[Cube, ...] = ()
    failed: frozenset[int] = frozenset()  # the user's assumptions that those refutations need
    epoch: int = 0  # by which the proof holds them
    lemmas: tuple[Vouched, ...] = ()  # their clauses, if there is a proof
    ticks: int = 0
    cube_ticks: int = 0  # those of them that went into cubes
    samples: Samples = NO_SAMPLES
    shape: RaceShape = RaceShape()
    listings: tuple[Listing, ...] = ()


def total_of(offers: Sequence[Offer]) -> Offer:
    """Add up all but the hunger and the spare cubes, which are matched first."""
    return Offer(
        generation=max(offer.generation for offer in offers),
        is_anyone_idle=any(offer.is_anyone_idle for offer in offers),
        starving=sum(offer.starving for offer in offers),
        busy=sum(offer.busy for offer in offers),
        refuted=tuple(cube for offer in offers for cube in offer.refuted),
        failed=frozenset[int]().union(*(offer.failed for offer in offers)),
        lemmas=tuple(lemmas for offer in offers for lemmas in offer.lemmas),
        listings=tuple(listing for offer in offers for listing in offer.listings),
        epoch=max(offer.epoch for offer in offers),
        ticks=sum(offer.ticks for offer in offers),
        cube_ticks=sum(offer.cube_ticks for offer in offers),
        samples=sum((offer.samples for offer in offers[1:]), offers[0].samples),
        shape=reduce(RaceShape.joined, (offer.shape for offer in offers)),
    )


class Directive(NamedTuple):
    """What the root tells every worker."""

    term: CubeTerm = (0, 0)
    mode: Mode = Mode.SAMPLING
    generation: int = 0  # it rises whenever the root deals all open cubes anew; workers then drop those they hold
    sampling: float = 1.0  # scales the time that goes into samples
    lend: int = 0  # cubes that each worker should offer
    is_anyone_hungry: bool = False
    is_anyone_idle: bool = False
    easy_share: float = 1.0  # of all work; the samples found cubes of this size easy to refute
    refuted: tuple[Cube, ...] = ()  # large cubes, and new
    lemmas: Vouched | None = None  # their clauses
    epoch: int = 0  # by which the proof holds those
    is_complete: bool = False  # the refuted cubes cover the whole space


class Deal(NamedTuple):
    directive: Directive
    cubes: tuple[Cube, ...] = ()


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
