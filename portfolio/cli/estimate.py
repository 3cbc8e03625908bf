"""The `estimate` subcommand: sample random cubes, and say how much work a refutation by cubes would take."""

from functools import partial

from portfolio.cli.parsing import Parser, given_settings
from portfolio.cli.printer import Printer
from portfolio.cli.solve import prepare_file, run_job
from portfolio.common.configuring import make_settings
from portfolio.common.result import Status
from portfolio.common.settings import Face
from portfolio.common.wording import counted, size
from portfolio.launch.detection import Launch
from portfolio.query.statistics import describe_estimate
from worker.structures.counts import Statistics

_EXAMPLES = """examples:
  python -m portfolio estimate problem.cnf --precision 2
  mpirun -n 128 python -m portfolio estimate problem.cnf --time-limit 600 --stats-json estimate.json

exit status: 0, or 10 and 20 if the samples happen to settle the formula; 1 after an error"""


def _core_hours(estimate: Statistics) -> str:
    hours_per_tick = estimate["core_seconds"] / estimate["ticks"] / 3600
    middle, low = (f"{estimate[key] * hours_per_tick:.2g}" for key in ("ticks", "low"))
    if estimate["high"] is None:
        return f"at least {low} core-hours, since too few samples have finished"
    return f"{middle} core-hours (80% interval: {low} to {estimate['high'] * hours_per_tick:.2g})"


class _EstimatePrinter(Printer):
    def sum_up(self, statistics: Statistics) -> None:
        super().sum_up(statistics)
        estimate = statistics.get("estimate")
        if statistics["result"] != Status.UNKNOWN:
            self.comment("no estimate is needed, since the formula is solved")
        elif not estimate:
            self.comment("the limit came before the first sample")
        else:
            one_core = describe_estimate(estimate, estimate["core_seconds"] / estimate["ticks"])
            self.comment(f"from {counted(estimate['samples'], 'sample')}, one core would need {one_core}")
            if "proof_bytes" in estimate:
                about = "about" if estimate["high"] else "at least"
                self.comment(f"a kept proof would take {about} {size(estimate['proof_bytes'])}")
            if estimate["too_few_samples"] and estimate["high"]:
                self.comment("the samples are too few: a handful make up most of the sum, so it is likely to rise")
            self.comment(f"estimate: {_core_hours(estimate)}")


def run_estimate(arguments: list[str], launch: Launch | None, started: float) -> int:
    """Sample random cubes, and say how much work a refutation by cubes would take."""
    parser = Parser(
        "estimate", "Estimate the core-hours of a refutation by cubes. It takes a minute.", _EXAMPLES, Face.ESTIMATE
    )
    parser.add_argument("file", metavar="FILE", help="DIMACS CNF, may be compressed")
    parsed = parser.parse(arguments)
    settings = make_settings(given_settings(parsed), "estimate").for_estimate()
    printer = _EstimatePrinter(quiet=False, with_models=False)
    run_job(partial(prepare_file, parsed.file, settings, printer), settings, launch, printer, started)
