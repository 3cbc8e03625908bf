"""What sampling, proof logging and sharing cost: `python -m benchmarks.overheads`.

For the first two, workers run the identical search in turns of a few milliseconds on one thread,
so the machine's noise hits all alike. A second plain worker shows what noise is left.
"""

import time

from benchmarks.common import geometric_mean, preprocessed, print_table, quick_formulas
from portfolio import solve
from portfolio.query.proof import new_proof_log
from portfolio.settings import Settings
from worker.config.options import LAZY, NAIVE
from worker.data.problem import Problem
from worker.data.status import UNKNOWN
from worker.engine.worker import Worker

_TICKS, _TURN = 30_000_000, 1_000_000


def relative_times(problem: Problem) -> dict[str, float]:
    workers = {
        "plain": Worker({}),
        "plain again": Worker({}),
        "lazy sampling": Worker({}, sampling=LAZY),
        "naive sampling": Worker({}, sampling=NAIVE),
        "trigger snapshots": Worker({}, snapshots=True),
        "text proof": Worker({}),
        "binary proof": Worker({}),
    }
    seconds, order, status = dict.fromkeys(workers, 0.0), list(workers), UNKNOWN
    for name, worker in workers.items():
        settings = Settings(proof=name if "proof" in name else None, binary_proof="binary" in name)
        worker.load(problem, new_proof_log(settings, None, 0, shared=False))
    while status == UNKNOWN and workers["plain"].counters.ticks < _TICKS:
        order = order[1:] + order[:1]
        for name in order:
            started = time.thread_time()
            status = workers[name].run(_TURN)
            seconds[name] += time.thread_time() - started
    assert len({(worker.counters.conflicts, worker.counters.ticks) for worker in workers.values()}) == 1
    return {name: spent / seconds["plain"] for name, spent in seconds.items() if name != "plain"}


def sharing_share(heuristic: str) -> float:
    """Processor time in export, merge, filter, scoring and handing over, against that of the whole job."""
    sharing = whole = 0.0
    for path in quick_formulas():
        started = time.process_time()
        statistics = solve(path, threads=2, import_heuristic=heuristic, tick_limit=_TICKS).statistics
        sharing += statistics["sharing_seconds"]
        whole += time.process_time() - started - statistics["preprocessing"]["seconds"]
    return sharing / whole


def main() -> None:
    ratios = [relative_times(preprocessed(path)) for path in quick_formulas()]
    columns = {name: [ratio[name] for ratio in ratios] for name in ratios[0]}
    print_table(
        ("Time against a plain worker", "Geometric mean", "Worst"),
        [(name, f"{geometric_mean(v):.3f}", max(v)) for name, v in columns.items()],
    )
    print_table(
        ("Heuristic", "Sharing's part of the time"), ((name, f"{sharing_share(name):.1%}") for name in ("size", "wls"))
    )


if __name__ == "__main__":
    main()
