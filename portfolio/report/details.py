"""The report's further tables: the settings, and PAR-2 by answer and by family."""

import os
import re
import shlex
from collections import Counter
from typing import NamedTuple

import numpy as np

from portfolio.common.wording import counted, printable
from portfolio.report.comparison import Comparison
from portfolio.sweep.results import SOLVED, RunRecord

_CODE_DIGITS = 8


class Table(NamedTuple):
    title: str
    headings: list[str]
    rows: list[list[str]]


def printable_table(table: Table) -> Table:
    return Table(table.title, list(map(printable, table.headings)), [list(map(printable, row)) for row in table.rows])


def cost_text(cost: float, unit: str) -> str:
    return f"{cost:.1f}" if unit == "seconds" else f"{cost:.2e}"


def code_of(record: RunRecord) -> str:
    """Returns the digest of the solver's code, or of the outside program, that made this run."""
    options = record["options"]
    return str(options.get("solver_code") or options.get("program_sha256") or "unknown")[:_CODE_DIGITS]


def _plugin_of(record: RunRecord) -> str:
    return f", plug-in {sha256[:_CODE_DIGITS]}" if (sha256 := record["options"].get("plugin_sha256")) else ""


def answers_of(comparison: Comparison) -> list[str]:
    """Returns each instance's answer, whichever configuration has found it on whichever seed or copy."""
    known = {
        run["sha256"]: run["result"] for runs in comparison.runs.values() for run in runs if run["result"] in SOLVED
    }
    return [known.get(run["sha256"], "unknown") for run in comparison.instances]


def family_of(formula: str) -> str:
    """A family is a folder, or else the letters with which the names start."""
    letters = re.match(r"[^\W\d_]+", formula)
    return os.path.dirname(formula) or (letters[0] if letters else "other")


def _settings_row(name: str, runs: list[RunRecord]) -> list[str]:
    options = runs[0]["options"]
    counts = {run["workers"] for run in runs if run.get("workers")} or {options.get("threads")}
    limits = [
        f"{options[key]:g} {unit}" for key, unit in (("time_limit", "s"), ("tick_limit", "ticks")) if options.get(key)
    ]
    codes = Counter((run["options"].get("solver_version", ""), code_of(run) + _plugin_of(run)) for run in runs)
    return [
        name,
        ", ".join(sorted(map(str, counts))),
        ", ".join(limits),
        "; ".join(f"{version} {code}: {counted(count, 'run')}".strip() for (version, code), count in codes.items()),
        shlex.join(runs[-1].get("command") or options.get("command") or ()).replace("'{formula}'", "{formula}"),
    ]


def _par2_by(title: str, comparison: Comparison, groups: list[str]) -> Table:
    costs, rows = [comparison.costs(name) for name in comparison.runs], []
    for group in sorted(set(groups)):
        chosen = np.array(groups) == group
        sums = (own[chosen].sum() for own in costs)
        rows.append([group, str(chosen.sum()), *(cost_text(own, comparison.unit) for own in sums)])
    return Table(f"PAR-2 by {title}, in {comparison.unit}", [title, "runs", *comparison.runs], rows)


def detail_tables(comparison: Comparison) -> list[Table]:
    settings = [_settings_row(*pair) for pair in comparison.runs.items()]
    tables = [
        _par2_by("answer", comparison, answers_of(comparison)),
        _par2_by("family", comparison, [family_of(run["formula"]) for run in comparison.instances]),
        Table("Settings", ["configuration", "workers", "limit", "version and code", "command"], settings),
    ]
    return list(map(printable_table, tables))
