"""The self-contained HTML page, and the plots as files."""

import base64
import io
import warnings
from pathlib import Path

import jinja2
import matplotlib

from portfolio.common.files import write_whole
from portfolio.common.wording import counted
from portfolio.experiment.comparison import Comparison, Standing
from portfolio.experiment.imports import experiment_tables
from portfolio.experiment.plots import STYLE, Plot, all_plots
from portfolio.experiment.tables import HEADINGS, answers_of, cells, code_of, detail_tables, notes


def _render(plot: Plot, kind: str) -> bytes:
    data = io.BytesIO()
    plot.figure.savefig(data, format=kind, metadata={"Date": None} if kind == "svg" else None)
    return data.getvalue()


def write_page(
    folder: Path, comparison: Comparison, rows: list[Standing], problems: list[str], formats: list[str]
) -> Path:
    (folder / "plots").mkdir(exist_ok=True)
    images = []
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for plot in all_plots(comparison, rows):
            rendered = {kind: _render(plot, kind) for kind in {"svg", *formats}}
            for kind in formats:
                write_whole(folder / "plots" / f"{plot.name}.{kind}", rendered[kind])
            images.append((plot.caption, base64.b64encode(rendered["svg"]).decode()))
    template = jinja2.Template(Path(__file__).with_name("page.html").read_text("utf-8"), autoescape=True)
    machines = {
        f"{run['machine']['cpu']}, {counted(run['machine']['cores'], 'core')}"
        for runs in comparison.runs.values()
        for run in runs
        if "machine" in run
    }
    page = template.render(
        comparison=comparison,
        headings=HEADINGS,
        rows=map(cells, rows),
        notes=notes(comparison),
        problems=problems,
        images=images,
        tables=experiment_tables(comparison) + detail_tables(comparison),
        code_of=code_of,
        instances=zip(answers_of(comparison), zip(*comparison.runs.values(), strict=True), strict=True),
        machines=sorted(machines),
    )
    write_whole(folder / "report.html", page.encode(errors="backslashreplace"))
    return folder / "report.html"
