"""What a sweep runs: configurations times formulas, shuffled copies and seeds."""

import hashlib
import itertools
import json
import os
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from portfolio import __version__
from portfolio.common.configuring import checked_alone, make_settings
from portfolio.common.errors import InputError, KeyedError
from portfolio.common.flag_values import number_between
from portfolio.common.settings import FLAGS, Face
from portfolio.formula.reading import formula_names
from portfolio.formula.streams import file_hash
from portfolio.launch.resources import default_threads, own_resources
from sharing.selection import SCORERS
from worker.config.options import TABLE
from worker.config.presets import PRESETS
from worker.jit.sources import ROOT

_NAMED_BY_VALUE = ("import_heuristic", "presets", "exchange", "strategy", "trail_sampling")
_BESIDE_THE_RUNS = "experiment"  # the package that no run executes
_HASH_ROUNDS = 100_000  # some 30 ms
_PER_RUN = {"seed", *(name for name, row in FLAGS.items() if Face.SWEEP not in row.faces)}


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def arguments_hash(typed: list[str], expanded: list[str]) -> str:
    """Tell whether a command's variables have changed, without storing them. It is slow, since one may be a secret."""
    return hashlib.pbkdf2_hmac("sha256", json.dumps(expanded).encode(), json.dumps(typed).encode(), _HASH_ROUNDS).hex()


@cache
def _code_digest() -> str:
    """Researchers edit the search, and runs from before and after must not be mixed."""
    paths = (path for name in ("worker", "sharing", "portfolio") for path in sorted((ROOT / name).rglob("*.py")))
    return digest([path.read_text("utf-8") for path in paths if path.parent.name != _BESIDE_THE_RUNS])


class Configuration(NamedTuple):
    name: str
    options: dict[str, Any]  # everything that decides a run, defaults included
    given: dict[str, Any]  # what the user set, checked
    grid: dict[str, Any]  # the swept values
    family: str  # the configuration whose grid this is a point of
    position: int = 0  # in the sweep; the first is the report's baseline


class Run(NamedTuple):
    configuration: Configuration
    formula: str  # its name in the results
    path: str
    sha256: str
    shuffle: int  # 0 is the formula as it is
    seed: int

    @property
    def key(self) -> str:
        return digest([self.configuration[:2], self.sha256, self.shuffle, self.seed])

    @property
    def identity(self) -> tuple[str, str, int, int]:
        """What makes two runs the same, whatever code makes them and whatever the formula is called."""
        return self.configuration.name, self.sha256, self.shuffle, self.seed


@dataclass
class Sweep:
    formulas: list[str]
    configurations: list[Configuration]
    seeds: list[int]
    shuffles: int
    launcher: list[str] | None = None
    slurm: dict[str, Any] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)  # why, for each point of a grid

    def warnings(self, on_slurm: bool) -> list[str]:
        return self.left_out + self._without_imports(on_slurm)

    def _without_imports(self, on_slurm: bool) -> list[str]:
        """An import heuristic acts only on clauses from other workers."""
        own = [configuration for configuration in self.configurations if "command" not in configuration.options]
        if len({tuple(configuration.options["import_heuristic"]) for configuration in own}) < 2:
            return []
        threads = 1 if on_slurm else default_threads([own_resources()], 1)[0]
        lonely = [
            name
            for name, options, *_ in own
            if options["ranks"] * (options["threads"] or threads) == 1 or options["exchange"] == "none"
        ]
        if len(lonely) < 2:
            return []
        return [
            f"{', '.join(lonely)} import nothing, with one worker or without sharing, so their import heuristics "
            "make no difference; try --threads 8 --deterministic --tick-limit 1e9"
        ]

    def runs(self) -> list[Run]:
        """All configurations meet a formula in turn, and who goes first rotates, so drift hits all alike."""
        runs, order = [], self.configurations
        hashes = {path: file_hash(path) for path in self.formulas}
        names = dict(zip(self.formulas, formula_names(self.formulas), strict=True))
        distinct = {sha256: path for path, sha256 in reversed(hashes.items())}
        paths = [path for path in self.formulas if distinct[hashes[path]] == path]
        for shuffle, seed, path in itertools.product(range(self.shuffles + 1), self.seeds, paths):
            runs += [Run(configuration, names[path], path, hashes[path], shuffle, seed) for configuration in order]
            order = order[1:] + order[:1]
        return runs


def checked(key: str, value: object, least: int, most: int) -> int:
    try:
        return int(number_between(int, least, most)(value))
    except ValueError as error:
        raise KeyedError(key, f"{key} must be {error}, not {value!r}") from None


def words(key: str, value: object) -> list[str]:
    if not isinstance(value, list) or not value or not all(isinstance(word, str) for word in value):
        raise KeyedError(key, f"{key} must be a list of strings, not {value!r}")
    return value


def _peer_options(given: Mapping[str, Any], base: Path) -> dict[str, Any]:
    """The arguments are kept as they were typed, since their variables may hold secrets."""
    first, *typed = words("command", given["command"])
    name, expanded = os.path.expanduser(os.path.expandvars(first)), list(map(os.path.expandvars, typed))
    program = shutil.which(os.path.abspath(base / name) if os.sep in name else name)
    if not program:
        raise KeyedError("command", f"cannot find the program {first!r}")
    threads = checked("threads", given["threads"], 1, 10**6)
    reading = make_settings({name: given.get(name) for name in ("time_limit", "relaxed", "format")})
    return {
        "command": [os.path.abspath(program), *typed],
        **({"arguments_hash": arguments_hash(typed, expanded)} if expanded != typed else {}),
        **{name: getattr(reading, name) for name in ("relaxed", "format") if getattr(reading, name)},
        "program_sha256": file_hash(program),
        "time_limit": reading.time_limit,
        "threads": threads,
    }


class _Senseless(InputError):
    """Settings that are each right, but do not go together."""


def _own_options(given: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    given = {name: value for key, value in given.items() for name in key.split("+")}  # a plus ties settings
    plugin = {"plugin": given["plugin"]} if "plugin" in given else {}
    ranks = checked("ranks", given.pop("ranks", 1), 1, 10**6)
    for key, value in given.items():  # one at a time first, so that an error knows its key
        if key in _PER_RUN:
            raise KeyedError(key, f"a sweep sets {key} itself" + "; use seeds" * (key == "seed"))
        try:
            checked_alone({key: value} | (plugin if key == "import_heuristic" else {}))
        except InputError as error:
            raise KeyedError(key, str(error)) from None
    try:
        settings = make_settings(given)
    except InputError as error:
        raise _Senseless(str(error)) from None
    is_sampled = settings.options.get("import_samples")
    own_code = settings.plugin if is_sampled or not set(settings.import_heuristic) <= SCORERS.keys() else None
    flags = {name: getattr(settings, name) for name in FLAGS if name not in (*_PER_RUN, "plugin")}
    options = {
        **{name: row.default for name, row in TABLE.items()},
        **settings.options,
        **flags,
        "ranks": ranks,
        "overrides": sorted(settings.options),  # these also win over the presets
        "preset_options": {name: PRESETS[name] for name in settings.presets},
        "solver_version": __version__,
        "solver_code": _code_digest(),
        **({"plugin_sha256": own_code.sha256} if own_code else {}),
    }
    own = {name: flags[name] for name in given if name in flags} | ({"plugin": own_code} if own_code else {})
    return options, own | settings.options


def label_of(key: str, value: object) -> str:
    """Return how a setting stands in a configuration's name, a legend or a table."""
    values = value if isinstance(value, list | tuple) else [value]
    text = "+".join(f"{own:g}" if isinstance(own, float) else str(own) for own in values)
    return text if key in _NAMED_BY_VALUE else f"{key}={text}"


def expand(
    family: str, given: Mapping[str, Any], grid: Mapping[str, Any], base: Path, left_out: list[str]
) -> list[Configuration]:
    """Return one configuration for each point of the grid. Points that make no sense are added to `left_out`."""
    for key, values in grid.items():
        if not isinstance(values, list) or not values:
            raise KeyedError(key, f"the grid's {key} must be a list of values, not {values!r}")
    configurations, refusal = [], None
    for values in itertools.product(*grid.values()):
        point = dict(zip(grid, values, strict=True))
        name = " ".join(filter(None, [family, *itertools.starmap(label_of, point.items())])) or "default"
        try:
            options, own = (_peer_options(given, base), {}) if "command" in given else _own_options({**given, **point})
        except _Senseless as error:
            left_out.append(f"{name} is left out: {error}")
            refusal = refusal or error
            continue
        if options["time_limit"] is None and options.get("tick_limit") is None:
            raise KeyedError("time_limit", f"configuration {name!r} needs a time limit (--time-limit, or time_limit)")
        swept = {key: options.get(key.partition("+")[0], value) for key, value in point.items()}
        options, own, swept = json.loads(json.dumps([options, own, swept]))  # as they will be when read back
        configurations.append(Configuration(name, options, own, swept, family))
    if refusal and not configurations:
        raise refusal
    return configurations
