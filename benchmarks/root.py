"""The share of a core that rank 0 needs for 4,096 ranks that split under `--check`: `python -m benchmarks.root`.

The real merge, coordinator and checker get the messages that such a job sends in steady state. It leaves MPI out.
"""

import pickle
import random
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.common import print_table
from portfolio.query.statistics import report_seconds
from sharing.batch import Batch
from sharing.cubes.check import negations
from sharing.cubes.coordinator import Coordinator
from sharing.cubes.messages import CubeProgress, Offer
from sharing.cubes.policy import Policy
from sharing.cubes.tree import Cube
from sharing.exchange import TreeExchange
from worker.checking.checker import Checker
from worker.data.problem import OwnedNames
from worker.engine.proof_log import ProofLog
from worker.engine.worker import Worker
from worker.structures.proof import Proof

_WORKERS, _SECONDS, _ROUNDS_A_SECOND = 4096, 20, 25
_TICKS_A_SECOND, _TICKS_A_CUBE = 66_000_000, 300_000
_TOP_LEVELS, _LEVELS, _CLAUSE_SIZE = 12, 40, 10
_AGES = 100, 10_000  # seconds since the start


def _log() -> ProofLog:
    log = ProofLog(0, checker=Checker(1, OwnedNames.of("cubes", _LEVELS)))
    log.connect(Proof(), np.arange(1, _LEVELS + 1, dtype=np.int32))
    return log


def _cubes_between(start: int, end: int) -> Iterator[Cube]:
    """Yield the fewest cubes that hold these leaves, as a worker that goes depth first reports them."""
    while start < end:
        levels = min((start & -start).bit_length(), (end - start).bit_length()) - 1
        path = [2 * level + (start >> (_LEVELS - 1 - level) & 1) for level in range(_LEVELS - levels)]
        yield Cube(tuple(path), tuple(0.5**level for level in range(len(path) + 1)))
        start += 1 << levels


def _share_of_a_core(age: int) -> float:
    rng, policy, author, worker = random.Random(0), Policy(_WORKERS), _log(), Worker({})
    coordinator, exchange = Coordinator(policy, CubeProgress(), _log()), TreeExchange(worker.options, is_root=True)
    gap = policy.report_ticks(age * _TICKS_A_SECOND)
    places = [(own << (_LEVELS - _TOP_LEVELS)) + 1 for own in range(_WORKERS)]
    report, spent, due = pickle.dumps(worker.statistics()), 0.0, 0.0
    for _ in range(_SECONDS * _ROUNDS_A_SECOND):
        cubes, lemmas, due = list[Cube](), [], due + _WORKERS * _TICKS_A_SECOND / gap / _ROUNDS_A_SECOND
        while due >= 1:
            own, due = rng.randrange(_WORKERS), due - 1
            new = list(_cubes_between(places[own], end := places[own] + 1 + rng.randrange(2 * gap // _TICKS_A_CUBE)))
            author.give(clauses := negations(cube.literals for cube in new), None)
            places[own], cubes = end, cubes + new
            lemmas.append(author.vouched(clauses))
        rows = np.sort(np.random.randint(0, 10**5, (exchange.round_limit(_WORKERS) // _CLAUSE_SIZE, _CLAUSE_SIZE)))
        buffer = np.insert(rows[np.lexsort(rows.T[::-1])], 0, _CLAUSE_SIZE, axis=1).astype(np.int32).ravel()
        sent = pickle.dumps(
            (Batch(clauses=buffer, workers=_WORKERS // 2), Offer(busy=1, refuted=tuple(cubes), lemmas=tuple(lemmas)))
        )
        started = time.thread_time()
        batch, offer = pickle.loads(sent)
        result = exchange.settle(exchange.merge(Batch(), [batch, batch])[0]), coordinator.settle(offer)
        pickle.dumps(result), pickle.dumps(result)
        for _ in range(round(_WORKERS / report_seconds(_WORKERS) / _ROUNDS_A_SECOND)):
            pickle.loads(report)
        spent += time.thread_time() - started
    return spent / _SECONDS


if __name__ == "__main__":
    print_table(("Seconds into the run", "Share of a core"), ((age, _share_of_a_core(age)) for age in _AGES))
