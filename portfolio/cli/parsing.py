"""The flags that configure a job, shared by solving and sweeps."""

import argparse
from typing import Any, NoReturn

from portfolio import launcher
from portfolio.errors import InputError
from portfolio.settings import CHECKS
from sharing.heuristics import HEURISTICS
from worker.options import TABLE, describe_range
from worker.presets import PRESETS


class Parser(argparse.ArgumentParser):
    def __init__(self, subcommand: str, description: str, epilog: str = "") -> None:
        super().__init__(
            f"python -m portfolio {subcommand}".strip(),
            description=description,
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see --help")

    def _print_message(self, message: str, file: Any = None) -> None:
        launch = launcher.detect()
        if launch is None or launch.rank == 0:
            super()._print_message(message, file)


def add_job_flags(parser: argparse.ArgumentParser) -> None:
    def flag(name: str, metavar: str, text: str) -> None:
        parser.add_argument(name, metavar=metavar, help=text)

    def switch(name: str, text: str) -> None:
        parser.add_argument(name, action="store_true", default=None, help=text)

    flag("--threads", "N", "workers per rank (default: the cores, shared among a host's ranks, as memory allows)")
    flag("--time-limit", "S", "give up after so many wall seconds from the start")
    flag("--conflict-limit", "N", "give up after so many conflicts per worker")
    flag("--tick-limit", "N", "give up after so many ticks of work per worker")
    flag("--seed", "N", "default 0")
    flag("--presets", "A,B,...", f"worker configurations, dealt round-robin: {', '.join(PRESETS)}")
    parser.add_argument("-o", dest="options", metavar="NAME=VALUE", action="append", default=[], help="set an option")
    flag("--import-heuristic", "A,B,...", f"dealt round-robin: {', '.join(HEURISTICS)}")
    flag("--trail-sampling", "auto|off|lazy|naive", "auto samples when a heuristic needs it")
    flag("--exchange", "tree|allgather|none", "how clauses are shared (default: tree)")
    flag("--strategy", "portfolio|dilemma", "race on the whole formula (default), or split it")
    switch("--deterministic", "the same input, options and worker count give the same search")
    switch("--dump-stability", "put each variable's stability into the statistics")
    switch("--strict", "refuse a file whose header does not match it")


def given_settings(parsed: argparse.Namespace) -> dict[str, Any]:
    """The job's flags and `-o` options that were given, unchecked."""
    options = {}
    for setting in parsed.options:
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"-o needs NAME=VALUE, not {setting!r}")
        options[name] = value
    return {name: value for name, value in vars(parsed).items() if name in CHECKS and value is not None} | {
        "options": options
    }


def option_reference() -> str:
    """The option table as Markdown."""
    lines = ["| Option | Default | Range | Meaning |", "|---|---|---|---|"]
    for name, row in TABLE.items():
        default = f"{row.default:g}" if isinstance(row.default, float) else str(row.default).lower()
        lines.append(f"| `{name}` | {default} | {describe_range(name)} | {row.help} |")
    lines += ["", "| Preset | Options |", "|---|---|"]
    for name, options in PRESETS.items():
        settings = " ".join(f"`{key}={str(value).lower()}`" for key, value in options.items())
        lines.append(f"| `{name}` | {settings or 'the defaults'} |")
    return "\n".join(lines) + "\n"
