"""All that configures one job, checked once for the command line, the API and sweeps."""

import math
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from itertools import chain
from numbers import Integral
from typing import Any, NamedTuple

from portfolio.common.compression import without_compression
from portfolio.common.errors import InputError
from portfolio.common.plugin_file import read_plugin
from portfolio.common.wording import suggestion
from portfolio.set_ups import SET_UPS, with_set_up
from sharing.exchange import EXCHANGES
from sharing.heuristics import LBD, SNAPSHOTS, STABILITY
from sharing.plugins import Plugin, scorers_in
from sharing.selection import SCORERS, Scorer
from worker.config.options import LAZY, NAIVE, OFF, TABLE, OptionError, Value, parse_option
from worker.config.presets import DEFAULT_PORTFOLIO, PRESETS, preset_of, role_of
from worker.data.problem import Hints
from worker.engine.worker import INDEX_BITS
from worker.specialists.table import SPECIALISTS
from worker.structures.literals import MAX_VARIABLES

MAX_THREADS = 4096
_MOST_FIRST = 100_000  # variables; a decision looks at each of them
_MEGABYTES = {"K": 2**-10, "M": 1.0, "G": 2.0**10, "T": 2.0**20}
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
ESTIMATING_SECONDS = 60.0  # without any limit; a formula that takes an hour gets many samples in that time
FINEST_PRECISION = 2.0  # a factor, just above the error that no number of samples removes
SAMPLINGS = {"auto": OFF, "off": OFF, "lazy": LAZY, "naive": NAIVE}


class Strictness(Enum):
    """How a formula's file is read."""

    STRICT = auto()  # every warning is an error
    USUAL = auto()
    RELAXED = auto()  # a file that may be cut off is read, with a warning


class WorkerPlan(NamedTuple):
    preset: str
    heuristic: str
    options: dict[str, Value]
    seed: int
    sampling: int
    snapshots: bool


@dataclass(frozen=True)
class Settings:
    threads: int | None = None
    time_limit: float | None = None
    conflict_limit: int | None = None
    tick_limit: int | None = None
    memory_limit: float | None = None  # megabytes for each host
    seed: int = 0
    presets: tuple[str, ...] = DEFAULT_PORTFOLIO
    import_heuristic: tuple[str, ...] = ("size",)
    plugin: Plugin | None = None
    set_up: str | None = None
    trail_sampling: str = "auto"
    exchange: str = "tree"
    goal: str = "decide"  # no flag names it: it follows from the subcommand, the call or the file
    strategy: str = "auto"
    cubes: str | None = None
    first: tuple[int, ...] = ()  # variables
    phases: tuple[int, ...] = ()  # signed variables
    models: float | None = None  # the most that are listed
    precision: float | None = None  # the factor within which an estimate is good enough
    deterministic: bool = False
    proof: str | None = None
    proof_format: str | None = None  # None goes by the proof's name
    binary_proof: bool = False
    check: bool = False
    stats_json: str | None = None
    checkpoint: str | None = None
    resume: bool = False
    dump_stability: bool = False
    format: str | None = None  # None goes by the file's content and name
    strict: bool = False
    relaxed: bool = False
    verbose: bool = False
    options: dict[str, Value] = field(default_factory=dict)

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
    def strictness(self) -> Strictness:
        return Strictness.STRICT if self.strict else Strictness.RELAXED if self.relaxed else Strictness.USUAL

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


def number_between(kind: type, least: float, most: float) -> Callable[[Any], Any]:
    def check(given: Any) -> Any:
        try:
            value = math.nan if isinstance(given, bool) else float(given)
        except (TypeError, ValueError):
            value = math.nan
        if not (least <= value <= most and kind(value) == value):
            raise ValueError(f"a {'whole ' * (kind is int)}number from {least:g} to {most:g}")
        return kind(value)

    return check


def megabytes(given: Any) -> float:
    """As SLURM reads a size."""
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) *(?:([KMGT])(?:I?B)?)?", str(given).strip().upper())
    if not found or not float(found[1]):
        raise ValueError("a size such as 500M or 16G, or a number of megabytes")
    return float(found[1]) * _MEGABYTES[found[2] or "M"]


def seconds(given: Any) -> float:
    """A number, a number with a unit, or one of SLURM's forms: M:S, H:M:S, D-H, D-H:M and D-H:M:S."""
    text = str(given).strip().lower()
    if found := re.fullmatch(r"(\d+\.?\d*|\.\d+) *(s|m|min|h|d)", text):
        given = float(found[1]) * _SECONDS[found[2][0]]
    elif found := re.fullmatch(r"(\d+)-(\d+)(?::(\d+))?(?::(\d+))?|()(?:(\d+):)?(\d+):(\d+)", text):
        parts = found.groups()[:4] if found[1] else found.groups()[4:]
        given = sum(int(part or 0) * _SECONDS[unit] for part, unit in zip(parts, "dhms", strict=True))
    try:
        return float(number_between(float, 0, 1e9)(given))
    except ValueError as error:
        raise ValueError(f"{error}, or a time such as 90s, 15m, 2h or 8:00:00") from None


def checked_flag(name: str, given: Any, check: Callable[[Any], Any]) -> Any:
    try:
        return check(given)
    except ValueError as error:
        raise InputError(f"--{name.replace('_', '-')} must be {error}, not {given!r}") from None


def _one_of(names: Collection[str]) -> Callable[[Any], str]:
    def check(given: Any) -> str:
        if (name := str(given).strip().lower()) not in names:
            raise ValueError(f"one of {', '.join(names)}")
        return name

    return check


def _some_of(names: Collection[str]) -> Callable[[Any], tuple[str, ...]]:
    def check(given: Any) -> tuple[str, ...]:
        listed = given if isinstance(given, list | tuple) and given else str(given).split(",")
        return tuple(map(_one_of(names), listed))

    return check


def _switch(given: Any) -> bool:
    if given not in (True, False):
        raise ValueError("true or false")
    return bool(given)


def _model_count(given: Any) -> float:
    try:
        return math.inf if str(given).strip().lower() == "all" else number_between(int, 1, 1e18)(given)
    except ValueError as error:
        raise ValueError(f"all, or {error}") from None


def _path(given: Any) -> str:
    if not isinstance(given, str | os.PathLike) or not os.fspath(given):
        raise ValueError("a file name")
    return os.fsdecode(given)


def _literals(given: Any) -> tuple[int, ...]:
    is_listed = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    numbers = tuple(given) if is_listed else (0,)
    if not all(isinstance(own, Integral) and 0 < abs(int(own)) <= MAX_VARIABLES for own in numbers):
        raise ValueError("a list of literals")
    return tuple(map(int, numbers))


def _variables(given: Any) -> tuple[int, ...]:
    """A list, or a text such as `1-80,97`."""
    if isinstance(given, str) and re.fullmatch(r"\s*(\d{1,9}(\s*-\s*\d{1,9})?([\s,]+|$))+", given):
        ranges = [range(int(low), int(high or low) + 1) for low, high in re.findall(r"(\d+)(?:\s*-\s*(\d+))?", given)]
        given = chain(*ranges) if all(ranges) and sum(map(len, ranges)) <= _MOST_FIRST else None
    with suppress(ValueError):
        if min(numbers := _literals(given), default=1) > 0 and len(numbers) <= _MOST_FIRST:
            return numbers
    raise ValueError(f"at most {_MOST_FIRST:,} variables, such as 1-80,97")


CHECKS: dict[str, Callable[[Any], Any]] = {
    "threads": number_between(int, 1, MAX_THREADS),
    "time_limit": seconds,
    "conflict_limit": number_between(int, 0, 1e18),
    "tick_limit": number_between(int, 0, 1e18),
    "seed": number_between(int, -(2**38), 2**38),
    "presets": _some_of(PRESETS),
    "import_heuristic": _some_of(SCORERS),
    "plugin": lambda given: given if isinstance(given, Plugin) else read_plugin(_path(given)),
    "set_up": _one_of(SET_UPS),
    "first": _variables,
    "phases": _literals,
    "trail_sampling": _one_of(SAMPLINGS),
    "exchange": _one_of(EXCHANGES),
    "strategy": _one_of(("auto", "portfolio", "cubes", "dilemma")),
    "cubes": _path,
    "models": _model_count,
    "precision": number_between(float, FINEST_PRECISION, 1e6),
    "proof": _path,
    "format": _one_of(("cnf", "wcnf", "opb")),
    "proof_format": _one_of(("drat", "lrat")),
    "stats_json": _path,
    "checkpoint": _path,
    "memory_limit": megabytes,
    **dict.fromkeys(("deterministic", "binary_proof", "check", "dump_stability", "verbose"), _switch),
    **dict.fromkeys(("strict", "relaxed", "resume"), _switch),
}


def _refuse_idle_requests(settings: Settings) -> None:
    """Refuse whatever was asked for and would do nothing."""
    options, is_racing = settings.options, settings.strategy == "portfolio"
    faults = {
        "--proof-format needs a proof file": settings.proof_format and (not settings.proof or settings.keeps_folder),
        "--binary-proof needs a proof file": settings.binary_proof and (not settings.proof or settings.keeps_folder),
        "--precision is that of an estimate": settings.precision and settings.goal != "estimate",
        "--resume needs --checkpoint FILE": settings.resume and not settings.checkpoint,
        "--strict and --relaxed contradict each other": settings.strict and settings.relaxed,
        "period does nothing with --deterministic; set period_ticks": settings.deterministic and "period" in options,
        "period_ticks needs --deterministic; set period": "period_ticks" in options and not settings.deterministic,
        "--cubes needs a strategy that splits, and --strategy portfolio only races": settings.cubes and is_racing,
        f"to {settings.goal}, workers cannot use --strategy {settings.strategy}": settings.goal != "decide"
        and settings.strategy not in ("auto", "portfolio" if settings.goal == "optimise" else "cubes"),
    }
    for fault, holds in faults.items():
        if holds:
            raise InputError(fault)


def checked_alone(given: Mapping[str, Any]) -> Settings:
    """Check each by itself. Keys are flags without their dashes, options, or `options` for a mapping of those."""
    flags: dict[str, Any] = {}
    options: dict[str, Value] = {}
    nested = given.get("options") or {}
    if not isinstance(nested, Mapping):
        raise InputError(f"options must map names to values, not {nested!r}")
    checks = CHECKS
    if given.get("plugin") is not None:  # it adds to the names that are known
        given = {**given, "plugin": checked_flag("plugin", given["plugin"], CHECKS["plugin"])}
        checks = CHECKS | {"import_heuristic": _some_of(Settings(plugin=given["plugin"]).scorers)}
    for key, value in [*given.items(), *nested.items()]:
        name = key.replace("-", "_")
        try:
            if name in CHECKS and key not in nested:
                flags.update({} if value is None else {name: checked_flag(name, value, checks[name])})
            elif name != "options":
                options.update([parse_option(name, value)])
        except OptionError as error:
            hint = "" if "?" in str(error) or name in TABLE else suggestion(name, CHECKS)
            raise InputError(f"{error}{hint}") from None
    return Settings(**flags, options=options)


def optimising(settings: Settings) -> Settings:
    """Return the settings for a formula that has turned out to have an objective."""
    _refuse_idle_requests(settings := replace(settings, goal="optimise"))
    return settings


def make_settings(given: Mapping[str, Any], goal: str = "decide") -> Settings:
    """Check the settings, also against each other, and fill in what follows from them."""
    settings = checked_alone(given)
    if settings.set_up:
        own = {key.replace("-", "_"): value for key, value in given.items() if value is not None}
        settings = checked_alone(
            with_set_up(own, settings.set_up, settings.deterministic) | {"plugin": settings.plugin}
        )
    if settings.models is not None and goal != "decide":
        raise InputError(f"--models cannot be used to {goal}")
    settings = replace(settings, goal=goal if settings.models is None else "enumerate")
    _refuse_idle_requests(settings)
    users = settings.stability_users() + [
        name for name in settings.import_heuristic if settings.scorers[name].needs & STABILITY
    ]
    if settings.trail_sampling == "off" and users:
        raise InputError(f"{users[0]} needs trail sampling, which --trail-sampling off forbids")
    if settings.writes_lrat:  # variable addition needs RAT steps, which lrat-trim cannot check
        settings = replace(settings, options={"bva": False} | settings.options)
    if settings.cubes and settings.strategy == "auto":
        return replace(settings, strategy="cubes")
    return settings
