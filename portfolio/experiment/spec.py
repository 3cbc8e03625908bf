"""Reading a sweep from a TOML file, or from the same keys given as flags."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from portfolio.common.errors import InputError, KeyedError
from portfolio.experiment.plan import Configuration, Sweep, checked, expand, words
from portfolio.formula.reading import find_formulas
from portfolio.formula.streams import read_text


def _table(key: str, value: object) -> dict[str, Any]:
    """Keys may be spelled with dashes, as flags are, and `options` may be a table of its own."""
    if not isinstance(value, Mapping):
        raise KeyedError(key, f"{key} must be a table, not {value!r}")
    table = {name.replace("-", "_"): inner for name, inner in value.items()}
    return _table("options", table.pop("options")) | table if "options" in table else table


def _beside(base: Path, table: dict[str, Any]) -> dict[str, Any]:
    """A file names its plug-in relative to itself."""
    return table | {"plugin": str(base / table["plugin"])} if isinstance(table.get("plugin"), str) else table


def _configurations(
    shared: dict[str, Any], overrides: dict[str, Any], base: Path, left_out: list[str]
) -> list[Configuration]:
    named, grid = shared.pop("configurations", {"": {}}), _table("grid", shared.pop("grid", {}))
    if not isinstance(named, Mapping) or not named:
        raise KeyedError("configurations", "write each configuration as a table [configurations.NAME]")
    overrides, configurations = dict(overrides), []
    forced_grid = overrides.pop("grid", {})
    shared = {"strategy": "portfolio"} | shared  # cubes would blur a comparison of how workers search
    for name, table in named.items():
        try:
            own = _table(name, table)
            if "command" in own and (extra := own.keys() - {"command", "time_limit", "threads"}):
                raise KeyedError(
                    min(extra), f"an outside solver takes command, time_limit and threads, not {min(extra)}"
                )
            own = {"threads": 1} | own if "command" in own else own
            inherited = {key: values for key, values in grid.items() if key not in own}
            axes = {} if "command" in own else inherited | _table("grid", own.pop("grid", {})) | forced_grid
            axes = {key: axes[key] for key in axes if key not in overrides}
            configurations += expand(name, _beside(base, shared | own) | overrides, axes, base, left_out)
        except InputError as error:
            raise KeyedError(error.key if isinstance(error, KeyedError) else name, str(error), name) from None
    names = [configuration.name for configuration in configurations]
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise KeyedError("grid", f"two configurations are named {repeated!r}")
    return [configuration._replace(position=place) for place, configuration in enumerate(configurations)]


def make_sweep(keys: Mapping[str, Any], overrides: Mapping[str, Any], base: Path) -> Sweep:
    """`overrides` are the flags. They win over everything in `keys`."""
    shared, forced = _table("the sweep", keys), _table("the flags", overrides)

    def take(key: str, default: Any) -> Any:
        in_file = shared.pop(key, default)
        return forced.pop(key, in_file)

    from_flags, patterns = "formulas" in forced, take("formulas", None)
    if patterns is None:
        raise KeyedError("formulas", 'the sweep names no formulas; write formulas = ["*.cnf"]')
    patterns = words("formulas", [patterns] if isinstance(patterns, str) else patterns)
    seeds, launcher, slurm = take("seeds", 1), take("launcher", None), take("slurm", {})
    if not isinstance(seeds, list) or not seeds:
        seeds = range(checked("seeds", seeds, 1, 10**4))
    if not isinstance(slurm, dict):
        raise KeyedError("slurm", "slurm must be a table of sbatch options")
    left_out: list[str] = []
    return Sweep(
        formulas=find_formulas(patterns, Path() if from_flags else base, left_out.append),
        seeds=list(dict.fromkeys(checked("seeds", seed, 0, 2**31) for seed in seeds)),
        shuffles=checked("shuffles", take("shuffles", 0), 0, 10**4),
        launcher=None if launcher is None else words("launcher", launcher),
        slurm=slurm,
        configurations=_configurations(shared, forced, base, left_out),
        left_out=left_out,
    )


def _line_of(text: str, error: KeyedError) -> int | None:
    """Where the key is set: in its section if it stands there, or else wherever it first does."""
    section = re.search(rf"^\s*\[.*{re.escape(error.section)}", text, re.MULTILINE) if error.section else None
    key = re.compile(rf"^[^#\n]*\b{re.escape(error.key).replace('_', '[-_]')}\b[\"']?\s*[=\].]", re.MULTILINE)
    found = key.search(text, section.start() if section else 0) or key.search(text) or section
    return text.count("\n", 0, found.end()) + 1 if found else None


def read_sweep(path: str, overrides: Mapping[str, Any]) -> Sweep:
    text = re.sub("\r\n?", "\n", read_text(path))
    if foreign := re.search("[\udc80-\udcff]", text):
        line = text.count("\n", 0, foreign.start()) + 1
        raise InputError(f"{path}: line {line}: this is not UTF-8; save the file as UTF-8")
    try:
        return make_sweep(tomllib.loads(text), overrides, Path(path).parent)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}") from None
    except KeyedError as error:
        place = _line_of(text, error)
        raise InputError(f"{path}: {f'line {place}: ' if place else ''}{error}") from None
