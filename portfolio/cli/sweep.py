"""`sweep`: run configurations on formulas, and record every run."""

import argparse
import shlex
import signal
import sys
from pathlib import Path
from typing import Any

from portfolio.cli.installation import warm_up
from portfolio.cli.parsing import Parser, given_settings
from portfolio.common.errors import InputError, SolverError
from portfolio.common.settings import Face
from portfolio.common.wording import counted
from portfolio.experiment.execute import solver_command
from portfolio.experiment.local import run_locally
from portfolio.experiment.plan import Run, Sweep, checked
from portfolio.experiment.results import Results
from portfolio.experiment.slurm import run_on_slurm, run_task
from portfolio.experiment.spec import make_sweep, read_sweep
from portfolio.launch.detection import Launch

_EXAMPLES = """A comma makes one configuration for each value; a plus mixes presets or heuristics in one.

examples:
  python -m portfolio sweep DIR --import-heuristic size,wls,dwls,product --threads 4 --time-limit 60 --out results
  python -m portfolio sweep DIR --import-heuristic wls -o omega=2,4,8 --threads 16 --deterministic --tick-limit 1e9
  python -m portfolio sweep sweep.toml --slurm --out results
  python -m portfolio report results"""


def _parser() -> Parser:
    parser = Parser(
        "sweep", "Compare configurations on formulas. The same command resumes a sweep.", _EXAMPLES, Face.SWEEP
    )
    parser.add_argument("sources", metavar="SOURCE", nargs="*", help="a TOML file, or formulas, folders and globs")
    parser.add_argument("--out", metavar="DIR", default="results", help="default: results")
    parser.add_argument("--ranks", metavar="N", help="MPI ranks of each run (default 1)")
    parser.add_argument("--seeds", metavar="N|A,B,...", help="so many seeds from 0 on, or these (default 1)")
    parser.add_argument("--shuffles", metavar="N", help="shuffled copies of each formula, besides itself")
    parser.add_argument("--cores", metavar="N", default=1, help="start runs side by side while they fit so many cores")
    parser.add_argument("--keep-runs", action="store_true", help="keep the runs that earlier solver code has made")
    parser.add_argument(
        "--rerun", metavar="A,B,...", help="repeat these configurations with today's code, and keep the other runs"
    )
    parser.add_argument("--slurm", action="store_true", help="submit the runs as a job array, and wait for it")
    parser.add_argument("--no-wait", action="store_true", help="with --slurm, return after submitting")
    parser.add_argument("--run-task", help=argparse.SUPPRESS)
    return parser


def _flag_keys(parsed: argparse.Namespace) -> dict[str, Any]:
    given = given_settings(parsed) | ({"ranks": parsed.ranks} if parsed.ranks else {})
    keys: dict[str, Any] = {"grid": {}}
    for name, value in (given.pop("options") | given).items():
        mixes = name in ("presets", "import_heuristic")
        is_list = isinstance(value, str) and name not in ("first", "plugin")
        values = [part.split("+") if mixes else part for part in value.split(",")] if is_list else [value]
        if name == "seed":
            keys["seeds"] = values
        elif len(values) > 1:
            keys["grid"][name.replace("-", "_")] = values
        else:
            keys[name] = values[0]
    if parsed.seeds:
        keys["seeds"] = parsed.seeds.split(",") if "," in parsed.seeds else parsed.seeds
    return keys | ({"shuffles": parsed.shuffles} if parsed.shuffles else {})


def _load(parsed: argparse.Namespace) -> Sweep:
    files = [source for source in parsed.sources if source.lower().endswith(".toml")]
    formulas = [source for source in parsed.sources if source not in files]
    if len(files) > 1 or not parsed.sources:
        raise InputError("name one TOML file, or formulas, or both; see --help")
    keys = _flag_keys(parsed) | ({"formulas": formulas} if formulas else {})
    return read_sweep(files[0], keys) if files else make_sweep({}, keys, Path())


def _named(sweep: Sweep, listed: str | None) -> set[str]:
    """Returns the configurations after --rerun. One with a grid stands for all its points."""
    named: set[str] = set()
    for name in listed.split(",") if listed else ():
        matching = {own.name for own in sweep.configurations if name in (own.name, own.family)}
        if not matching:
            known = ", ".join(own.name for own in sweep.configurations)
            raise InputError(f"--rerun: there is no configuration {name!r}; there are: {known}")
        named |= matching
    return named


def _note_kept(kept: list[Run]) -> None:
    if kept:
        names = ", ".join(dict.fromkeys(run.configuration.name for run in kept))
        print(f"keeping {counted(len(kept), 'run')} of other solver code: {names}; --rerun NAME repeats one")


def run_sweep(arguments: list[str], launch: Launch | None, started: float) -> int:
    parsed = _parser().parse(arguments)
    if parsed.run_task:
        run_task(Path(parsed.run_task))
        return 0
    if parsed.no_wait and not parsed.slurm:
        raise InputError("--no-wait needs --slurm")
    if launch:
        raise InputError("start a sweep without mpirun or srun; --ranks sets the ranks of its runs")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sweep, cores = _load(parsed), checked("--cores", parsed.cores, 1, 4096)
    runs, rerun = sweep.runs(), _named(sweep, parsed.rerun)
    for warning in sweep.warnings(parsed.slurm):
        print(f"warning: {warning}", file=sys.stderr)
    with Results(Path(parsed.out)) as results:
        results.refuse_changed(sweep.configurations, parsed.keep_runs or bool(rerun))
        _note_kept(results.keep_earlier(runs, rerun))
        results.refuse_contradictions()
        if parsed.slurm:
            run_on_slurm(sweep, runs, results, not parsed.no_wait)
        else:
            for configuration in sweep.configurations:  # a missing mpirun is no crash of a run
                solver_command(configuration.options.get("ranks", 1), sweep.launcher)
            warm_up()
            run_locally(sweep, runs, results, cores)
        results.refuse_contradictions()
        records = list(filter(None, map(results.record_of, runs)))
    is_waiting = parsed.slurm and parsed.no_wait
    if (crashes := [record for record in records if record["result"] == "CRASH"]) and not is_waiting:
        raise SolverError(
            f"{counted(len(crashes), 'run')} crashed, and the same command tries again; "
            f"the first said: {crashes[0]['error']}"
        )
    if len(records) < len(runs) and not is_waiting:
        raise SolverError(
            f"{len(runs) - len(records)} of {counted(len(runs), 'run')} were cut short, or their formula was edited; "
            "the same command resumes the sweep"
        )
    print(f"{len(records)} of {counted(len(runs), 'run')} done: python -m portfolio report {shlex.quote(parsed.out)}")
    return 0
