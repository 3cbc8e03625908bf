"""The flags that configure a job, as parsers take them and as `--list-options` and the manual show them."""

import argparse
import re
import sys
from itertools import pairwise
from pathlib import Path
from typing import Any, NoReturn

from portfolio.common.errors import InputError
from portfolio.common.flag_values import flag_of
from portfolio.common.settings import FLAGS, Face, Settings
from portfolio.common.wording import printable, suggestion
from portfolio.formula.formula import Formula
from portfolio.formula.reading import read_formula, refuse_queries
from portfolio.launch.detection import detect
from worker.config.options import TABLE, describe_range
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
COMMON = (  # those that users set
    *("preprocess", "phase", "mode", "learnt_memory", "checkpoint_interval", "silence"),
    *("split", "specialist_effort", "period", "import_share", "beta", "export_size"),
)
GROUP_STARTS = {  # each technique's first option in the table
    "Deciding and restarting": "mode",
    "Learning and forgetting": "chrono",
    "Rephasing": "rephase",
    "Probing and vivifying": "probe_interval",
    "Simplifying": "preprocess",
    "Specialists": "as_read",
    "Other ways to search": "mdm",
    "Stability and imports": "epsilon",
    "Sharing": "beta",
    "Splitting": "split",
    "The job": "easy_ticks",
}


class Parser(argparse.ArgumentParser):
    """Parses a subcommand's words. It starts with the flags that the table gives to its face."""

    def __init__(self, subcommand: str, description: str, epilog: str = "", face: Face | None = None) -> None:
        super().__init__(
            f"python -m portfolio {subcommand}".strip(),
            description=description,
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        for name, row in FLAGS.items():
            if face and face in row.faces:
                kind: dict[str, Any] = (
                    {"metavar": row.value} if row.value else {"action": "store_true", "default": None}
                )
                self.add_argument(*filter(None, (row.short, flag_of(name))), help=row.help, **kind)
        if face and face != Face.CHECK:
            self.add_argument("-o", dest="options", metavar="NAME=VALUE", action="append", help="set an option")

    def parse(self, arguments: list[str]) -> argparse.Namespace:
        """Flags and files may come in any order, and after `--` all words are files."""
        end = arguments.index("--") if "--" in arguments else len(arguments)
        files = [f"./{word}" if re.match("-.", word) else word for word in arguments[end + 1 :]]
        parsed, unknown = self.parse_known_intermixed_args(arguments[:end] + files)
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


def given_settings(parsed: argparse.Namespace) -> dict[str, Any]:
    """The job's flags and `-o` options that were given, unchecked."""
    options = {}
    for setting in getattr(parsed, "options", None) or ():
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"-o needs NAME=VALUE, not {setting!r}")
        options[name] = value
    given = {name: value for name, value in vars(parsed).items() if name in FLAGS and value is not None}
    if "plugin" in given and (launch := detect()) and launch.rank:  # only rank 0 needs the file, and sends its text
        given = {name: value for name, value in given.items() if name not in ("plugin", "import_heuristic")}
    return given | {"options": options}


def read_with_warnings(path: str, settings: Settings) -> Formula:
    """Read the formula of a command that runs no job."""
    formula = refuse_queries(read_formula(Path(path), settings))
    for warning in formula.warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)
    return formula


def _shown(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


def _groups() -> dict[str, list[str]]:
    names = list(TABLE)
    places = [*map(names.index, GROUP_STARTS.values()), len(names)]
    return {title: names[start:end] for title, (start, end) in zip(GROUP_STARTS, pairwise(places), strict=True)}


def _preset_settings(name: str) -> list[str]:
    return [f"{key}={_shown(value)}" for key, value in PRESETS[name].items()]


def option_reference() -> str:
    """Return the manual's tables, in Markdown."""
    lines = ["| Option | Default | Meaning |", "|---|---|---|"]
    lines += [f"| `{name}` | {_shown(TABLE[name].default)} | {TABLE[name].help} |" for name in COMMON]
    lines += ["", "| Technique | Its options |", "|---|---|"]
    lines += [f"| {title} | {', '.join(f'`{name}`' for name in names)} |" for title, names in _groups().items()]
    lines += ["", f"The presets are {', '.join(f'`{name}`' for name in PRESETS)}."]
    return "\n".join(lines) + "\n"


def option_listing() -> str:
    """Return all that there is to say of each, for a terminal."""
    lines = ["Options, for -o NAME=VALUE"]
    for title, names in _groups().items():
        lines += ["", f"{title}:"]
        for name in names:
            lines += [f"  {name}={_shown(TABLE[name].default)}  ({describe_range(name)})", f"      {TABLE[name].help}"]
    lines += ["", "Presets, for --presets:"]
    lines += [f"  {name:10}{' '.join(_preset_settings(name)) or 'the defaults'}" for name in PRESETS]
    return "\n".join(lines) + "\n"
