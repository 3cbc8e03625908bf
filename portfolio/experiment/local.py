"""Running a sweep on this machine."""

import shutil
import tempfile
import threading
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from tqdm import tqdm

from portfolio.experiment.execute import execute
from portfolio.experiment.plan import Run, Sweep
from portfolio.experiment.results import Results, RunRecord

_SCRATCH = ".portfolio-scratch-"


def progress_bar(total: int, done: int) -> Any:
    """It shows only on a terminal."""
    return tqdm(total=total, initial=done, unit="run", smoothing=0, mininterval=1, dynamic_ncols=True, disable=None)


def _cores_of(run: Run, cores: int) -> int:
    """Load cannot change a run that is limited by ticks alone, so such runs may overlap."""
    options = run.configuration.options
    if options.get("deterministic") and options["time_limit"] is None:
        return 1
    return int(min(cores, options.get("ranks", 1) * (options.get("threads") or cores)))


def run_locally(sweep: Sweep, runs: list[Run], results: Results, cores: int) -> None:
    """If this process dies, each run's guard ends that run."""
    waiting = [run for run in reversed(runs) if not results.has(run)]
    for left_by_a_kill in results.folder.glob(f"{_SCRATCH}*"):
        shutil.rmtree(left_by_a_kill, ignore_errors=True)
    scratch, count = Path(tempfile.mkdtemp(prefix=_SCRATCH, dir=results.folder.absolute())), len(waiting)
    finished: SimpleQueue[tuple[Run, RunRecord | Exception | None]] = SimpleQueue()

    def work(run: Run) -> None:
        try:
            finished.put((run, execute(run, sweep.launcher, scratch)))
        except Exception as error:
            finished.put((run, error))

    try:
        with progress_bar(len(runs), len(runs) - count) as bar:
            free = cores
            for _ in range(count):
                while waiting and _cores_of(waiting[-1], cores) <= free:
                    free -= _cores_of(waiting[-1], cores)
                    threading.Thread(target=work, args=(waiting.pop(),), daemon=True).start()
                run, record = finished.get()
                free += _cores_of(run, cores)
                if isinstance(record, Exception):
                    raise record
                if record:
                    results.add(record)
                    results.refuse_contradictions()
                bar.update()
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
