"""The tables of an experiment on imports. Each appears only where the runs have something to put in it."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from portfolio.report.comparison import Comparison, import_counts, paired_ratios
from portfolio.report.details import Table, cost_text, printable_table
from portfolio.report.records import DROPPED


def _cell(comparison: Comparison, name: str) -> str:
    results = [run["result"] for run in comparison.runs[name]]
    sat, unsat = results.count("SAT"), results.count("UNSAT")
    return f"{cost_text(comparison.costs(name).sum(), comparison.unit)}, {sat + unsat} ({sat} + {unsat})"


def _by_heuristic(comparison: Comparison) -> Iterator[Table]:
    """One row for each value of the swept parameters, and one column for each heuristic."""
    cells: dict[str, dict[str, str]] = defaultdict(dict)
    for name, (first, *_) in comparison.runs.items():
        swept = {key: value for key, value in first["grid"].items() if key != "import_heuristic"}
        if any(isinstance(value, int | float) for value in swept.values()):
            label = " ".join(
                f"{key}={value:g}" if isinstance(value, float) else f"{key}={value}" for key, value in swept.items()
            )
            heuristic = "+".join(first["options"]["import_heuristic"])
            cells[label].setdefault(heuristic, _cell(comparison, name))
    if heuristics := list(dict.fromkeys(heuristic for row in cells.values() for heuristic in row)):
        rows = [[label, *(row.get(heuristic, "") for heuristic in heuristics)] for label, row in cells.items()]
        yield Table("PAR-2 and solved (SAT + UNSAT), by parameter and heuristic", ["", *heuristics], rows)


def _processor_time(comparison: Comparison) -> Iterator[Table]:
    """Sampling counts no ticks, so only this shows its cost on equal searches."""
    samplings = {runs[0]["options"].get("trail_sampling") for runs in comparison.runs.values()}
    seconds = {
        name: np.array([run.get("processor_seconds", 0) for run in own]) for name, own in comparison.runs.items()
    }
    solved = np.all([comparison.solved(name) & (own > 0) for name, own in seconds.items()], axis=0)
    if len(samplings - {None}) > 1 and solved.any():
        formulas, base = np.unique(comparison.formulas[solved], return_inverse=True)[1], seconds[comparison.baseline]
        rows = [
            [name, f"{own[solved].sum():.1f}", str(paired_ratios(own[solved], base[solved], formulas)[1])]
            for name, own in seconds.items()
        ]
        yield Table("Processor time of the runs that all have solved", ["", "seconds", "geometric mean"], rows)


def _dropped(comparison: Comparison) -> Iterator[Table]:
    rows = []
    for name, runs in comparison.runs.items():
        imported = sum(int(pair[0].sum()) for pair in import_counts(runs).values())
        counts = np.array([imported, *np.sum([run.get("dropped", [0] * len(DROPPED)) for run in runs], axis=0)])
        rows += [[name, *(f"{share:.1%}" for share in counts / counts.sum())]] if counts.any() else []
    if rows:
        yield Table("Other workers' clauses, imported or dropped by cause", ["", "imported", *DROPPED], rows)


def _predictions(comparison: Comparison) -> Iterator[Table]:
    found = {
        name: [run["predictions"] for run in runs if "predictions" in run] for name, runs in comparison.runs.items()
    }
    found = {name: own for name, own in found.items() if own}
    if scores := list(dict.fromkeys(score for own in found.values() for run in own for score in run)):
        shares = [[[run[score] for run in own if score in run] for own in found.values()] for score in scores]
        rows = [
            [score, *(f"{np.mean(own):.3f} ({min(own):.2f} to {max(own):.2f})" if own else "" for own in row)]
            for score, row in zip(scores, shares, strict=True)
        ]
        title = "How often a score prefers a used import to an unused one of its size: mean (range) of the runs"
        yield Table(title, ["0.5 is chance", *found], rows)


def experiment_tables(comparison: Comparison) -> list[Table]:
    makers = _by_heuristic, _processor_time, _dropped, _predictions
    return [printable_table(table) for make in makers for table in make(comparison)]
