"""One run, from its command to its record."""

import json
import math
import os
import platform
import re
import sys
import tempfile
from datetime import UTC, datetime
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np

from portfolio import __version__
from portfolio._imports import ROOT
from portfolio.common.errors import InputError, describe_os_error
from portfolio.common.settings import FLAGS, Settings
from portfolio.experiment.plan import Run
from portfolio.experiment.results import FORMAT_VERSION, SOLVED, RunRecord
from portfolio.formula.formula import Formula, mark_literals
from portfolio.formula.output import ModelFault, checked_models
from portfolio.formula.reading import format_in, read_formula
from portfolio.formula.streams import HashedFile, display_name, text_chunks
from portfolio.launch.detection import without_launcher
from portfolio.launch.processes import ProcessEnd, mpirun_command, run_bounded
from portfolio.launch.resources import own_resources

OVERSTAY_SECONDS = 5  # ours keeps its own limit, and has this long to say so
HISTOGRAM_BINS = 20
_BY_LINE = {
    "s SATISFIABLE": "SAT",
    "s UNSATISFIABLE": "UNSAT",
    "s UNKNOWN": "UNKNOWN",
    "s INDETERMINATE": "UNKNOWN",
    "s OPTIMUM FOUND": "OPTIMUM",
}
_BY_STATUS: dict[int | None, str] = {10: "SAT", 20: "UNSAT", 30: "OPTIMUM"}
_WORDS_AT_ONCE = 1 << 20


@cache
def machine() -> dict[str, Any]:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    resources = own_resources()
    return {
        "host": resources.host,
        "cpu": names[0].partition(":")[2].strip() if names else platform.machine(),
        "cores": len(resources.cores),
        "system": platform.platform(),
        "python": platform.python_version(),
    }


def solver_command(ranks: int, launcher: list[str] | None) -> list[str]:
    prefix = (
        []
        if ranks == 1
        else [word.replace("{ranks}", str(ranks)) for word in launcher]
        if launcher
        else mpirun_command(ranks)
    )
    return [*prefix, sys.executable, "-P", "-m", "portfolio"]


def solver_environment() -> dict[str, str]:
    """A checkout that is not installed must be found by the runs too."""
    environment = without_launcher(os.environ)
    if not ROOT.endswith("-packages"):
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, (ROOT, environment.get("PYTHONPATH"))))
    return environment


def _flags(given: dict[str, Any]) -> list[str]:
    flags = []
    for name, value in given.items():
        if name not in FLAGS:
            flags += ["-o", f"{name}={value}"]
        elif name == "plugin":
            flags.append(f"--plugin={value[0]}")
        elif value is not False and value is not None:
            text = ",".join(map(str, value)) if isinstance(value, list) else value
            flags.append(f"--{name.replace('_', '-')}" + ("" if value is True else f"={text}"))
    return flags


def _shown_command(run: Run, launcher: list[str] | None) -> list[str]:
    """Returns what a user would type for a run of this configuration."""
    options = run.configuration.options
    if "command" in options:
        return [os.path.basename(options["command"][0]), *options["command"][1:]]
    prefix = [os.path.basename(word) for word in solver_command(options["ranks"], launcher) if word != "-P"]
    return [*prefix, "{formula}", "--seed={seed}", *_flags(run.configuration.given)]


def _without_values(text: str, words: list[str]) -> str:
    """Put the names of a command's variables in place of their values, which a program may repeat in its errors."""
    for name in re.findall(r"\$\{?(\w+)", " ".join(words)):
        if value := os.environ.get(name):
            text = text.replace(value, f"${name}")
    return text


def _reading(run: Run) -> Settings:
    options = run.configuration.options
    return Settings(relaxed=bool(options.get("relaxed")), format=options.get("format"))


def _start(run: Run, instance: Path, statistics: Path, launcher: list[str] | None) -> ProcessEnd:
    options = run.configuration.options
    limit = math.inf if options["time_limit"] is None else options["time_limit"]
    if words := options.get("command"):
        words = words if any("{formula}" in word for word in words) else [*words, "{formula}"]
        expanded = [words[0], *map(os.path.expandvars, words[1:])]
        ended = run_bounded(
            [word.replace("{seed}", str(run.seed)).replace("{formula}", str(instance)) for word in expanded], limit
        )
        return ended._replace(errors=_without_values(ended.errors, words))
    command = [
        *solver_command(options["ranks"], launcher),
        str(instance),
        "-q",
        f"--seed={run.seed}",
        f"--stats-json={statistics}",
    ]
    given = dict(run.configuration.given)
    if "plugin" in given:  # as it was when the sweep began, whatever its file holds now
        (copy := instance.with_name("plugin.py")).write_text(given["plugin"][1], "utf-8")
        given["plugin"] = [copy]
    return run_bounded(command + _flags(given), limit + OVERSTAY_SECONDS, solver_environment())


def _judge_model(result: str, output: str, instance: Path, run: Run) -> RunRecord:
    """A model of a formula with an objective counts as an answer only if it is said to be optimal."""
    has_model, cost, is_weighted = bool(re.search("^v ", output, re.MULTILINE)), None, instance.suffix == ".wcnf"
    if has_model or instance.suffix == ".opb":
        is_weighted = bool((formula := read_formula(instance, _reading(run))).soft)
    try:
        if has_model:
            cost = checked_models(formula, "\n".join(re.findall("^[vo] .*", output, re.MULTILINE)).encode())[1]
    except ModelFault as fault:
        return {"result": "WRONG", "error": str(fault)}
    record = {"result": "UNKNOWN" if is_weighted and result != "OPTIMUM" else "SAT", "model_checked": has_model}
    return record | ({"cost": cost, "is_optimal": result == "OPTIMUM"} if is_weighted else {})


def _judge(ended: ProcessEnd, instance: Path, run: Run) -> RunRecord:
    lines, limit = ended.output.splitlines(), run.configuration.options["time_limit"]
    said = [_BY_LINE[line.strip()] for line in lines if line.strip() in _BY_LINE]
    result = said[0] if said else _BY_STATUS.get(ended.status, "CRASH")
    if ended.status is None:
        return {"result": "UNKNOWN", "killed": True}
    if result == "CRASH" or len(set(said)) > 1 or (ended.status and _BY_STATUS.get(ended.status) != result):
        return {
            "result": "CRASH",
            "error": ended.errors.strip()[-1000:] or f"exit status {ended.status}, and no usable answer",
        }
    record = _judge_model(result, ended.output, instance, run) if result in ("SAT", "OPTIMUM") else {"result": result}
    if record["result"] in SOLVED and limit is not None and ended.seconds > limit:
        return record | {"result": "UNKNOWN", "late_result": record["result"]}
    return record


def _condense(statistics: dict[str, Any]) -> dict[str, Any]:
    """A record keeps histograms in place of each variable's stability, and counts in place of sampled imports."""
    for worker in statistics["workers"]:
        if samples := worker.pop("import_samples", None):
            worker["import_ranks"] = ranked_pairs(samples)
        if dump := worker.pop("stability", None):
            true, false = np.array(dump["true"]), np.array(dump["false"])
            parts = {"true": true, "false": false, "unassigned": (1 - true - false).clip(0, 1)}
            worker["stability_histogram"] = {
                name: np.histogram(values, HISTOGRAM_BINS, (0, 1))[0].tolist() for name, values in parts.items()
            }
    return statistics


def execute(run: Run, launcher: list[str] | None, scratch: Path | None = None) -> RunRecord | None:
    """Returns None if a signal from outside cut the run short, so that it is not taken for a time-out."""
    configuration = run.configuration
    record: RunRecord = {
        "version": FORMAT_VERSION,
        "key": run.key,
        "configuration": configuration.name,
        "position": configuration.position,
        "family": configuration.family,
        "grid": configuration.grid,
        **{name: getattr(run, name) for name in ("formula", "path", "sha256", "shuffle", "seed")},
        "options": configuration.options,
        "command": _shown_command(run, launcher),
        "solver_version": __version__,
        "machine": machine(),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
    }
    try:
        with tempfile.TemporaryDirectory(dir=scratch) as folder, HashedFile(run.path) as source:
            instance, path = Path(folder, "formula.cnf"), Path(folder, "statistics.json")
            instance = write_instance(cast(BinaryIO, source), run.shuffle, instance, _reading(run))
            run = run._replace(sha256=source.sha256())  # the file may have been edited since the sweep began
            record |= {"key": run.key, "sha256": run.sha256}
            ended = _start(run, instance, path, launcher)
            record |= _judge(ended, instance, run)
            statistics = _condense(json.loads(path.read_text())) if path.exists() else None
    except OSError as error:
        return record | {"result": "CRASH", "seconds": 0.0, "error": describe_os_error(error)}
    except InputError as error:
        return record | {
            "result": "CRASH",
            "seconds": 0.0,
            "error": re.sub(re.escape(str(instance.with_suffix(""))) + r"[.\w]*", lambda _: run.formula, str(error)),
        }
    if statistics and statistics["interrupted"]:
        return None
    if "error" in record:
        record["error"] = record["error"].replace(str(instance), run.formula)
    winner = statistics["winner"] if statistics else None
    ticks = None if not statistics else 0 if winner is None else statistics["workers"][winner]["ticks"]
    if configuration.options.get("tick_limit") is not None and (ticks or 0) > configuration.options["tick_limit"]:
        ticks = configuration.options["tick_limit"]  # a step under way may pass the limit a little
    return record | {
        "seconds": round(ended.seconds, 3),
        "processor_seconds": round(ended.processor_seconds, 3),
        "exit_status": ended.status,
        "ticks": ticks,
        "statistics": statistics,
    }


def _write_shuffled(formula: Formula, shuffle: int, target: Path) -> None:
    """Variables, clauses and the literals within them change places. Signs stay, as in the SAT Competition."""
    random, clauses = np.random.RandomState(shuffle), formula.clauses  # this generator's stream never changes
    is_literal = np.zeros(len(clauses), np.int8)
    mark_literals(clauses, is_literal)
    names = np.append(random.permutation(formula.variables) + 1, 0)
    numbers = np.where(is_literal, names[np.where(is_literal, clauses >> 1, -1)] * (1 - 2 * (clauses & 1)), 0)
    places = random.permutation(formula.count)[np.cumsum(is_literal == 0) - 1]
    numbers = numbers[np.lexsort((np.where(is_literal, random.random_sample(len(clauses)), 2), places))]
    with target.open("w") as file:
        file.write(f"p cnf {formula.variables} {formula.count}\n")
        for start in range(0, len(numbers), _WORDS_AT_ONCE):
            file.write(
                "".join(
                    f"{number} " if number else "0\n" for number in numbers[start : start + _WORDS_AT_ONCE].tolist()
                )
            )


def write_instance(source: BinaryIO, shuffle: int, target: Path, reading: Settings) -> Path:
    """Returns the file's path, whose ending is that of its format."""
    if shuffle:
        if (formula := read_formula(source, reading)).soft:
            raise InputError("a formula with an objective cannot be shuffled")
        _write_shuffled(formula.as_plain(), shuffle, target)
        return target
    head, bare = next(chunks := text_chunks(source), b""), target.with_suffix("")
    with bare.open("wb") as file:
        file.writelines(chain([head], chunks))
    kind = reading.format or format_in(head, display_name(source)) or read_formula(bare, reading).notation.kind
    return bare.rename(bare.with_suffix(f".{kind}"))


def ranked_pairs(samples: dict[str, Any]) -> dict[str, list[float]]:
    """Return for each score two counts: the pairs that it puts in the right order, and all pairs.

    A pair is a used and an unused clause of one size, and a tie counts half. The ratio is the area under a ROC curve.
    """
    used, sizes = np.array(samples["used"], bool), np.array(samples["size"])
    found = {}
    for name, listed in samples["costs"].items():
        costs, right, pairs = np.array(listed), 0.0, 0.0
        for size in np.unique(sizes):
            good, bad = np.sort(costs[used & (sizes == size)]), costs[~used & (sizes == size)]
            right += int((good.searchsorted(bad, "left") + good.searchsorted(bad, "right")).sum()) / 2
            pairs += len(good) * len(bad)
        found[name] = [right, pairs]
    return found
