"""The report's tables: the summary as text and CSV, the runs as CSV, the settings, and PAR-2 by answer and family."""

import csv
import io
import os
import re
import shlex
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from portfolio.common.wording import counted, printable
from portfolio.experiment.comparison import LEAST_COST, Comparison, Standing
from portfolio.experiment.results import SOLVED, RunRecord

_CODE_DIGITS = 8
HEADINGS = (
    "configuration",
    "solved",
    "SAT",
    "UNSAT",
    "crashed",
    "PAR-2",
    "PAR-2 ratio",
    "geometric mean",
    "imports used",
    "verdict",
)
_LATEX_WORDS = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "<": "less", ">": "greater", "|": "bar"}
_LATEX_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"} | {sign: f"\\text{word}{{}}" for sign, word in _LATEX_WORDS.items()}
)
_RUN_COLUMNS = ("configuration", "formula", "shuffle", "seed", "result", "seconds", "ticks", "sha256", "error")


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


def cells(row: Standing) -> list[str]:
    counts = map(str, (row.sat + row.unsat, row.sat, row.unsat, row.crashes))
    par2 = cost_text(row.par2, row.unit)
    rate = "" if row.used_rate is None else f"{row.used_rate:.1%}"
    return [printable(row.name), *counts, par2, str(row.par2_ratio), str(row.geometric_ratio), rate, row.verdict]


def notes(comparison: Comparison) -> list[str]:
    formulas = len({record["sha256"] for record in comparison.instances})
    lines = [
        f"{counted(len(comparison.instances), 'run')} of each configuration on {counted(formulas, 'formula')}. "
        f"PAR-2 is the sum of their {comparison.unit}, with twice the limit for a run without an answer, "
        f"and at least {LEAST_COST[comparison.unit]:,g} for each run.",
        f"Ratios are to {printable(comparison.baseline)}; below 1 is faster. "
        "Brackets hold 95% paired bootstrap intervals.",
        "A difference is within the noise unless both intervals exclude 1.",
    ]
    if cause := comparison.why_nothing_differs():
        lines.insert(0, f"Nothing was compared: {cause}.")
    if controls := comparison.idle_controls():
        names = printable(", ".join(controls))
        lines.insert(0, f"The control ({names}) does not differ, so this sweep cannot tell import heuristics apart.")
    ours = [run for runs in comparison.runs.values() for run in runs if "solver_code" in run["options"]]
    if len(codes := sorted(set(map(code_of, ours)))) > 1:
        lines.append(f"Different solver code made these runs ({', '.join(codes)}); the page says which made which.")
    if crashes := comparison.crashes.total():
        lines.append(f"{counted(crashes, 'run')} crashed, and no configuration is judged there; resume the sweep.")
    if comparison.left_out:
        lines.append(
            f"Left out, for formulas that not every configuration has run: {counted(comparison.left_out, 'run')}."
        )
    return lines


def text_table(rows: list[Standing]) -> str:
    return aligned([list(HEADINGS), *map(cells, rows)])


def aligned(table: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:-1], widths[1:]), line[-1]]).rstrip()
        for line in table
    )


def latex_table(comparison: Comparison, rows: list[Standing]) -> bytes:
    """It needs the booktabs package."""

    def line(texts: Sequence[str]) -> str:
        """The braces keep a bracket or a star at the start from joining the line break before it."""
        return " & ".join(f"{{{text.translate(_LATEX_ESCAPES)}}}" for text in texts[:-1]) + r" \\"

    lines = [f"% {note}" for note in notes(comparison)]
    lines += [rf"\begin{{tabular}}{{l{'r' * (len(HEADINGS) - 2)}}}", r"\toprule", line(HEADINGS), r"\midrule"]
    lines += [*map(line, map(cells, rows)), r"\bottomrule", r"\end{tabular}", ""]
    return "\n".join(lines).encode(errors="backslashreplace")


def _inert(value: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def _csv(headings: Sequence[str], rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([headings, *([_inert(value) for value in row] for row in rows)])
    return text.getvalue().encode(errors="backslashreplace")


def summary_csv(comparison: Comparison, rows: list[Standing]) -> bytes:
    intervals = [f"{ratio}{end}" for ratio in ("par2_ratio", "geometric_ratio") for end in ("", "_low", "_high")]
    return _csv(
        ["configuration", "solved", "sat", "unsat", "crashed", "unit", "par2", *intervals, "used_rate", "verdict"],
        (
            [row.name, row.sat + row.unsat, row.sat, row.unsat, row.crashes, comparison.unit]
            + [round(float(value), 4) for value in (row.par2, *row.par2_ratio, *row.geometric_ratio)]
            + [row.used_rate, row.verdict]
            for row in rows
        ),
    )


def runs_csv(records: list[RunRecord]) -> bytes:
    return _csv(_RUN_COLUMNS, ([record.get(column) for column in _RUN_COLUMNS] for record in records))
