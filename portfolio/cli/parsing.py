"""The flags that configure a job, shared by solving and sweeps."""

import argparse
import sys
from typing import Any, NoReturn

from portfolio.common.errors import InputError
from portfolio.common.wording import suggestion
from portfolio.formula.dimacs import read_dimacs
from portfolio.formula.formula import Formula
from portfolio.launch.detection import detect
from portfolio.settings import CHECKS, Settings
from sharing.heuristics import HEURISTICS
from worker.config.options import TABLE
from worker.config.presets import PRESETS

# What other solvers call our flags.
_HABITS = {
    "-t": "--time-limit (seconds) or --threads",
    "-j": "--threads",
    "-c": "--conflict-limit",
    "--time": "--time-limit",
    "--timeout": "--time-limit",
    "--conflicts": "--conflict-limit",
    "--mem": "--memory-limit",
    "--drat": "--proof",
}


class Parser(argparse.ArgumentParser):
    def __init__(self, subcommand: str, description: str, epilog: str = "") -> None:
        super().__init__(
            f"python -m portfolio {subcommand}".strip(),
            description=description,
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    def parse(self, arguments: list[str]) -> argparse.Namespace:
        """Flags and files may come in any order."""
        parsed, unknown = self.parse_known_intermixed_args(arguments)
        if flags := [word.partition("=")[0] for word in unknown if word.startswith("-")]:
            raise InputError(f"unknown flag {flags[0]}{self._hint(flags[0]) or '; see --help'}")
        if unknown:
            self.error(f"unrecognized arguments: {' '.join(unknown)}")
        return parsed

    def _hint(self, flag: str) -> str:
        name, known = flag.lstrip("-").replace("-", "_"), self._option_string_actions
        if "--threads" in known and (habit := _HABITS.get(flag.rstrip("0123456789"))):
            return f"; did you mean {habit}?"
        if "-o" in known and name in TABLE:
            return f"; did you mean -o {name}=VALUE?"
        return suggestion(f"--{name}", known)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see --help")

    def _print_message(self, message: str, file: Any = None) -> None:
        launch = detect()
        if launch is None or launch.rank == 0:
            super()._print_message(message, file)


def add_job_flags(parser: argparse.ArgumentParser) -> None:
    def flag(name: str, metavar: str, text: str) -> None:
        parser.add_argument(name, metavar=metavar, help=text)

    def switch(name: str, text: str) -> None:
        parser.add_argument(name, action="store_true", default=None, help=text)

    flag("--threads", "N", "workers per rank (default: the cores, shared among a host's ranks, as memory allows)")
    flag("--time-limit", "TIME", "give up after so much wall time from the start: 90, 15m, 2h or 8:00:00")
    flag("--conflict-limit", "N", "give up after so many conflicts per worker")
    flag("--tick-limit", "N", "give up after so many ticks of work per worker")
    flag("--memory-limit", "SIZE", "for each host, such as 16G (default: what the cgroup, SLURM or the machine allows)")
    flag("--seed", "N", "default 0")
    flag("--presets", "A,B,...", f"worker configurations, dealt round-robin: {', '.join(PRESETS)}")
    parser.add_argument("-o", dest="options", metavar="NAME=VALUE", action="append", default=[], help="set an option")
    flag("--import-heuristic", "A,B,...", f"dealt round-robin: {', '.join(HEURISTICS)}")
    flag("--plugin", "FILE.py", "a file with import heuristics of your own")
    flag("--set-up", "paper|wide", "the conditions of an experiment on import heuristics")
    flag("--trail-sampling", "auto|off|lazy|naive", "auto samples when a heuristic needs it")
    flag("--exchange", "tree|allgather|none", "how clauses are shared (default: tree)")
    flag("--strategy", "auto|portfolio|cubes|dilemma", "race, split into cubes, or let the evidence choose (default)")
    flag("--first", "1-80,97", "decide and split on these variables before all others")
    switch("--deterministic", "the same input, options and worker count give the same search")
    switch("--dump-stability", "put each variable's stability into the statistics")
    flag("--format", "cnf|wcnf|opb", "default: by the file's content and name")
    add_reading_flags(parser)


def add_reading_flags(parser: argparse.ArgumentParser) -> None:
    for name, text in ("--strict", "refuse a file that gets a warning"), ("--relaxed", "read one that may be cut off"):
        parser.add_argument(name, action="store_true", default=None, help=text)


def given_settings(parsed: argparse.Namespace) -> dict[str, Any]:
    """The job's flags and `-o` options that were given, unchecked."""
    options = {}
    for setting in getattr(parsed, "options", ()):
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"-o needs NAME=VALUE, not {setting!r}")
        options[name] = value
    given = {name: value for name, value in vars(parsed).items() if name in CHECKS and value is not None}
    if "plugin" in given and (launch := detect()) and launch.rank:  # only rank 0 needs the file, and sends its text
        given = {name: value for name, value in given.items() if name not in ("plugin", "import_heuristic")}
    return given | {"options": options}


def read_with_warnings(path: str, settings: Settings) -> Formula:
    """Read the formula of a command that runs no job."""
    formula = read_dimacs(path, settings.strictness)
    if formula.soft:
        raise InputError(f"{path} has an objective, and this subcommand takes only hard constraints")
    for warning in formula.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return formula
