"""The table of flags, which is also the record of one job's settings. A new flag is one row here."""

import os
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, fields, replace
from enum import Enum, Flag, auto
from functools import cached_property
from typing import Any, NamedTuple

from portfolio.common.errors import InputError
from portfolio.common.files import without_compression
from portfolio.common.flag_values import (
    callback,
    cube_source,
    file_name,
    flag_of,
    literal_lists,
    literals,
    megabytes,
    model_count,
    number_between,
    one_of,
    plugin_in,
    seconds,
    several_of,
    truth,
    variables,
)
from sharing.exchange import EXCHANGES
from sharing.heuristics import LBD, SNAPSHOTS, STABILITY
from sharing.plugins import Plugin, scorers_in
from sharing.selection import SCORERS, Scorer
from worker.config.options import LAZY, NAIVE, OFF, TABLE, Value
from worker.config.presets import DEFAULT_PORTFOLIO, PRESETS, preset_of, role_of
from worker.data.problem import Hints
from worker.engine.worker import INDEX_BITS
from worker.specialists.table import SPECIALISTS

_RACE: dict[str, Any] = {"strategy": "portfolio", **dict.fromkeys(SPECIALISTS, False)}
SET_UPS: dict[str, dict[str, Any]] = {
    "paper": _RACE  # Kriso, "Fuzzy Clause Weights Through Trail Sampling", chapter 5
    | {
        "trail_sampling": "lazy",  # its baseline samples too
        "beta": 1500,  # its 6,000 are for a rank of four workers
        "buffer_limit": 100_000,
        "import_share": 1 / 3,
        "export_size": 8,
        "quick_rounds": 0,
        "period": 0.5,  # the thesis names none, so this is MallobSat's
        "period_ticks": 35_000_000,
        "preprocess": False,  # each of its solvers simplifies for itself
        "divide_work": False,
    },
    "wide": _RACE | {"beta": 15_000, "buffer_limit": 250_000, "import_share": 0.05},
}
MAX_THREADS = 4096
ESTIMATING_SECONDS = 60.0  # without any limit; a formula that takes an hour gets many samples in that time
FINEST_PRECISION = 2.0  # a factor, just above the error that no number of samples removes
STRATEGIES = ("auto", "portfolio", "cubes", "dilemma")
SAMPLINGS = {"auto": OFF, "off": OFF, "lazy": LAZY, "naive": NAIVE}


def with_set_up(given: dict[str, Any], name: str | None, is_deterministic: bool) -> dict[str, Any]:
    """Only one of the two periods applies to a run."""
    idle = "period" if is_deterministic else "period_ticks"
    return {key: value for key, value in SET_UPS.get(name or "", {}).items() if key != idle} | given


class WorkerPlan(NamedTuple):
    preset: str
    heuristic: str
    options: dict[str, Value]
    seed: int
    sampling: int
    snapshots: bool


class Face(Flag):
    """The ways in which a user gives settings."""

    SOLVE = auto()  # the main command
    ESTIMATE = auto()
    BATCH = auto()
    SWEEP = auto()
    CHECK = auto()
    SIMPLIFY = auto()
    CALL = auto()  # `solve`, `minimize`, `models` and `estimate`
    SOLVER = auto()  # a `Solver`, or a file's sequence of queries
    MANY = auto()  # `solve_many`


_PYTHON = Face.CALL | Face.SOLVER | Face.MANY
_ANY_JOB = Face.SOLVE | Face.ESTIMATE | Face.BATCH | Face.SWEEP | _PYTHON
_ANY_READER = _ANY_JOB | Face.CHECK | Face.SIMPLIFY
_ONE_ANSWER = Face.SOLVE | Face.CALL
_ONE_RUN = _ONE_ANSWER | Face.ESTIMATE


class Bearing(Enum):
    """How a setting bears on an answer that was stored under another value of it."""

    NONE = auto()  # it changes only the way to an answer
    MEANING = auto()  # it changes the formula or the question, so no such answer counts
    LIMIT = auto()  # an answer that a limit has cut short counts no more


class FlagRow(NamedTuple):
    """All that there is to say of one flag. In Python it is a keyword, and in a sweep's file a key."""

    check: Callable[[Any], Any]
    value: str  # what stands for its value in `--help`; a switch has none
    help: str
    faces: Face = _ANY_JOB
    refusal: str = ""  # why the other faces do not take it
    bearing: Bearing = Bearing.NONE
    short: str = ""


def _flag(default: Any, *row: Any, **more: Any) -> Any:
    return field(default=default, metadata={"row": FlagRow(*row, **more)})


def _switch(*row: Any, **more: Any) -> Any:
    return _flag(False, truth, "", *row, **more)


def _choice(default: str | None, names: Collection[str], *row: Any, **more: Any) -> Any:
    return _flag(default, one_of(names), "|".join(names), *row, **more)


def _limit(*row: Any) -> Any:
    return _flag(None, *row, bearing=Bearing.LIMIT)


_COUNT = number_between(int, 0, 1e18)
_OF_ONE_FORMULA = "it belongs to one formula"


@dataclass(frozen=True)
class Settings:
    """All that configures one job. Its fields are the table of flags, from which every face derives its own."""

    threads: int | None = _flag(
        None, number_between(int, 1, MAX_THREADS), "N", "workers per rank; default: its cores", _ANY_JOB | Face.CHECK
    )
    time_limit: float | None = _flag(
        None, seconds, "TIME", "of wall time from the start: 90, 15m, 2h or 8:00:00", _ANY_JOB | Face.CHECK
    )
    conflict_limit: int | None = _limit(_COUNT, "N", "give up after so many conflicts per worker")
    tick_limit: int | None = _limit(_COUNT, "N", "give up after so many ticks of work per worker")
    memory_limit: float | None = _limit(megabytes, "SIZE", "for each host, such as 16G", _ANY_JOB | Face.CHECK)
    precision: float | None = _limit(
        number_between(float, FINEST_PRECISION, 1e6),
        "FACTOR",
        "end an estimate once its interval is within that of its middle",
        Face.ESTIMATE | Face.BATCH | _PYTHON,
    )
    seed: int = _flag(0, number_between(int, -(2**38), 2**38), "N", "default 0")
    presets: tuple[str, ...] = _flag(
        DEFAULT_PORTFOLIO, several_of(PRESETS), "A,B,...", f"dealt round-robin: {', '.join(PRESETS)}"
    )
    import_heuristic: tuple[str, ...] = _flag(
        ("size",), several_of(SCORERS), "A,B,...", f"dealt round-robin: {', '.join(SCORERS)}"
    )
    plugin: Plugin | None = _flag(None, plugin_in, "FILE.py", "a file with import heuristics of your own")
    set_up: str | None = _choice(None, SET_UPS, "the conditions of an experiment on import heuristics")
    trail_sampling: str = _choice("auto", SAMPLINGS, "auto samples when a heuristic needs it")
    exchange: str = _choice("tree", EXCHANGES, "how clauses are shared; default: tree")
    strategy: str = _choice("auto", STRATEGIES, "race, split into cubes, or let the evidence choose (default)")
    cubes: str | tuple[tuple[int, ...], ...] | None = _flag(
        None, cube_source, "FILE", "the first cubes, as `a` lines", _ONE_RUN, _OF_ONE_FORMULA
    )
    first: tuple[int, ...] = _flag((), variables, "1-80,97", "decide and split on these variables before all others")
    phases: tuple[int, ...] = _flag((), literals, "", "literals that decisions make true", _PYTHON)
    deterministic: bool = _switch("the same input, options and worker count give the same search")
    models: float | None = _flag(
        None,
        model_count,
        "N|all",
        "list so many models, projected onto any `c p show` lines; a batch counts them",
        _ONE_ANSWER | Face.BATCH | Face.MANY,
        "each query has one answer",
        Bearing.MEANING,
    )
    proof: str | None = _flag(
        None, file_name, "FILE", "write a proof; -, .gz, .xz, .zst and DIR/ work", _ONE_ANSWER, _OF_ONE_FORMULA
    )
    proof_format: str | None = _choice(
        None, ("drat", "lrat"), "default: by the proof's name or grammar", _ONE_ANSWER | Face.BATCH | Face.CHECK
    )
    binary_proof: bool = _switch("write the binary form of its format", _ONE_ANSWER | Face.BATCH | Face.CHECK)
    check: bool = _switch("check every lemma as the run goes", Face.SOLVE | Face.BATCH | _PYTHON)
    checkpoint: str | None = _flag(
        None, file_name, "FILE", "save the work there, and resume from there if it exists", _ONE_RUN, _OF_ONE_FORMULA
    )
    resume: bool = _switch("it is an error if there is no checkpoint yet", _ONE_RUN)
    stats_json: str | None = _flag(None, file_name, "FILE", "write the statistics", _ONE_RUN, "there are many queries")
    dump_stability: bool = _switch(
        "put each variable's stability into the statistics", _ONE_RUN | Face.SWEEP | Face.MANY, _OF_ONE_FORMULA
    )
    format: str | None = _choice(
        None, ("cnf", "wcnf", "opb"), "default: by the file's content and name", _ANY_READER, bearing=Bearing.MEANING
    )
    strict: bool = _switch("refuse a file that gets a warning", _ANY_READER)
    relaxed: bool = _switch("read a file that may be cut off", _ANY_READER)
    xors: tuple[tuple[int, ...], ...] = _flag(
        (), literal_lists, "", "lists of literals, of which an odd number is true", _PYTHON, bearing=Bearing.MEANING
    )
    on_progress: Callable[..., object] | None = _flag(None, callback, "", "takes the figures of progress", _PYTHON)
    verbose: bool = _switch("show where the time goes", _ONE_RUN | Face.SOLVER, short="-v")
    goal: str = "decide"  # no flag names it: it follows from the subcommand, the call or the file
    options: dict[str, Value] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        """The caller's function stays in its process."""
        return vars(self) | {"on_progress": None}

    def bearing(self, kind: Bearing) -> dict[str, Any]:
        """Return the values of the flags that bear on a stored answer in that way."""
        return {name: getattr(self, name) for name, row in FLAGS.items() if row.bearing == kind}

    def refuse_unfit(self, face: Face, who: str) -> None:
        """Refuse any flag that has been set, and that this face does not take."""
        for name, row in FLAGS.items():
            if face not in row.faces and getattr(self, name):
                raise InputError(f"{who} does not take {flag_of(name)}" + f": {row.refusal}" * bool(row.refusal))

    def option(self, name: str) -> Value:
        return self.options.get(name, TABLE[name].default)

    @cached_property
    def has_limits(self) -> bool:
        return any(limit is not None for limit in (self.time_limit, self.conflict_limit, self.tick_limit))

    def for_estimate(self) -> "Settings":
        """Return these settings for an estimate, which ends only at a limit or its precision."""
        has_end = self.has_limits or self.precision
        return replace(self, goal="estimate", time_limit=self.time_limit if has_end else ESTIMATING_SECONDS)

    @property
    def grace(self) -> float:
        return float(self.option("grace"))

    @property
    def answers_queries(self) -> bool:
        """Whether each `a` line of an incremental file is a query of its own, and not a cube."""
        return self.goal == "decide" and self.strategy in ("auto", "portfolio")

    @cached_property
    def writes_lrat(self) -> bool:
        by_name = without_compression(self.proof or "").endswith(".lrat")
        return (
            bool(self.proof)
            and not self.keeps_folder
            and (self.proof_format == "lrat" if self.proof_format else by_name)
        )

    @cached_property
    def keeps_folder(self) -> bool:
        """Whether the proof is the store itself."""
        return self.proof is not None and (self.proof.endswith(os.sep) or os.path.isdir(self.proof))

    def specialists(self) -> list[str]:
        return [name for name in SPECIALISTS if self.option(name)]

    @property
    def hints(self) -> Hints:
        return Hints(self.first, self.phases)

    @property
    def scorers(self) -> dict[str, Scorer]:
        """All import heuristics that it can name."""
        return SCORERS | scorers_in(self.plugin) if self.plugin else SCORERS

    def _needs(self, heuristic: str) -> int:
        """A sampled import gets every score."""
        return STABILITY | SNAPSHOTS | LBD if self.options.get("import_samples") else self.scorers[heuristic].needs

    @property
    def carries_lbds(self) -> bool:
        return any(self._needs(name) & LBD for name in self.import_heuristic)

    def stability_users(self) -> list[str]:
        """What needs trail sampling in every worker."""
        users = [name for name in ("stability_phase", "stability_blockers", "import_samples") if self.options.get(name)]
        if self.strategy != "portfolio" and self.options.get("split") == "stability":
            users.append("split=stability")
        return users + ["--dump-stability"] * self.dump_stability

    def worker(self, index: int, workers: int = 1) -> WorkerPlan:
        """Presets and heuristics are dealt round-robin over all workers of the job."""
        preset = preset_of(index, workers, self.presets)
        heuristic = self.import_heuristic[index % len(self.import_heuristic)]
        needs, options = self._needs(heuristic), {**role_of(index), **PRESETS[preset], **self.options}
        automatic = self.trail_sampling == "auto" and (needs & STABILITY or self.stability_users())
        sampling = LAZY if automatic else SAMPLINGS[self.trail_sampling]
        seed = (self.seed << INDEX_BITS) + index
        return WorkerPlan(preset, heuristic, options, seed, sampling, bool(needs & SNAPSHOTS))


FLAGS: dict[str, FlagRow] = {own.name: own.metadata["row"] for own in fields(Settings) if own.metadata}
