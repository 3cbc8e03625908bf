"""`report`: tables and plots from a sweep's results."""

import argparse
import importlib.util
from pathlib import Path

from portfolio.batch.answers import ANSWERS
from portfolio.cli.parsing import Parser
from portfolio.common.errors import InputError, SolverError
from portfolio.common.files import write_whole
from portfolio.experiment.comparison import compare
from portfolio.experiment.imports import Condenser, batch_records, experiment_tables
from portfolio.experiment.results import RUNS, RunRecord, contradictions, latest_records, read_records
from portfolio.experiment.tables import aligned, latex_table, notes, runs_csv, summary_csv, text_table
from portfolio.launch.detection import Launch


def run_report(arguments: list[str], launch: Launch | None, started: float) -> int:
    parser = Parser(
        "report", "Print the table of a sweep or a batch, and write CSV, LaTeX, report.html and plots/ beside it."
    )
    parser.add_argument("results", metavar="DIR", nargs="?", default="results", help="default: results")
    parser.add_argument("--baseline", metavar="NAME", help="default: the first configuration")
    parser.add_argument(
        "--cost", choices=("seconds", "ticks"), help="default: ticks if all runs had a tick limit in lockstep"
    )
    parser.add_argument("--plot-format", choices=("svg", "pdf", "png"), action="append", help="default: svg and pdf")
    parsed = parser.parse(arguments)
    folder = Path(parsed.results)
    folder = folder.parent if folder.name in (RUNS, ANSWERS) else folder
    records = read_records(folder, Condenser()) or list(map(Condenser(), batch_records(folder)))
    if not records:
        raise InputError(f"{folder / RUNS}: there are no runs; `sweep --out` makes them")
    records, problems = latest_records(records), contradictions(records)
    try:
        return _write(folder, records, problems, parsed)
    finally:
        if problems:  # this goes before any other error
            raise SolverError("WRONG ANSWER: " + "; ".join(problems))


def _write(folder: Path, records: list[RunRecord], problems: list[str], parsed: argparse.Namespace) -> int:
    comparison = compare(records, parsed.baseline, parsed.cost)
    rows = comparison.rows()
    print(text_table(rows), "", *notes(comparison), sep="\n", flush=True)
    for table in experiment_tables(comparison):
        print("", table.title, aligned([table.headings, *table.rows]), sep="\n", flush=True)
    write_whole(folder / "summary.csv", summary_csv(comparison, rows))
    write_whole(folder / "summary.tex", latex_table(comparison, rows))
    write_whole(folder / "runs.csv", runs_csv(records))
    if not all(map(importlib.util.find_spec, ("matplotlib", "jinja2"))):
        raise SolverError(
            "the CSV files are written, but the page and the plots need the report extra: pip install '.[report]'"
        )
    from portfolio.experiment.page import write_page

    print(f"Wrote {write_page(folder, comparison, rows, problems, parsed.plot_format or ['svg', 'pdf'])}")
    return 0
