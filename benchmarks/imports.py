"""How well each score predicts that an import is used, and how alike workers are: `python -m benchmarks.imports`.

Workers take turns on one thread, and import all that a round brings. Each long import is scored on arrival by every
heuristic, and followed until the run ends. The figure is the chance that a used clause has a better score than an
unused one of the same size and round, so 0.5 means that the score knows nothing that size does not.
"""

import sys
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from benchmarks.arena import learnt_keys, list_keys
from benchmarks.common import bench, preprocessed, print_table
from portfolio.settings import make_settings
from sharing.batch import combine
from sharing.buffers import starts_of
from sharing.exchange import TreeExchange
from sharing.heuristics import HEURISTICS
from sharing.port import Port
from sharing.selection import score_clauses
from worker.config.options import LAZY
from worker.data.status import UNKNOWN
from worker.engine.worker import Worker

FORMULAS = ("divmod-13", "fifo-20", "factor-68719476731", "p01_lb_05", "smulo016", "cmu-bmc-longmult15", "2bitadd_10")
WORKERS, ROUNDS = 8, 24
FOLLOWED_ROUNDS = 8  # the imports of the last rounds have had too little time, and are left out
LOOKS_PER_ROUND = 5
SCORES = [name for name in HEURISTICS if name != "size"]


def _keys(clauses: np.ndarray) -> np.ndarray:
    starts = starts_of(clauses)
    list_keys(clauses, starts, keys := np.empty(len(starts), np.int64))
    return keys


class Observed:
    def __init__(self, index: int, options: dict[str, object]) -> None:
        role = make_settings(options).worker(index)
        self.worker = Worker(role.options | {"import_share": 1.0}, role.seed, LAZY, snapshots=True)
        self.arrivals: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []  # keys, sizes and costs of each round
        self.seen = np.empty(0, np.int64)
        self.exports: list[np.ndarray] = []

    def search(self, until: int) -> bool:
        """Returns whether there is still no answer."""
        while self.worker.counters.ticks < until:
            if self.worker.run(self.worker.options.period_ticks // LOOKS_PER_ROUND) != UNKNOWN:
                return False
            keys = np.empty(self.worker.solver.arena.size, np.int64)
            self.seen = np.union1d(self.seen, keys[: learnt_keys(self.worker.solver, keys)])
        return True

    def note_arrivals(self) -> None:
        solver = self.worker.solver
        clauses = solver.sharing.inbox.span().copy()
        starts = starts_of(clauses)
        long = np.repeat(clauses[starts] > 2, clauses[starts] + 1)
        clauses = clauses[long]
        costs = [HEURISTICS[name].better * score_clauses(solver, name, clauses)[1] for name in SCORES]
        self.arrivals.append((_keys(clauses), clauses[starts_of(clauses)], np.array(costs)))

    def groups(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The costs of the used and of the unused clauses of each size and round."""
        for keys, sizes, costs in self.arrivals[:-FOLLOWED_ROUNDS]:
            used = np.isin(keys, self.seen)
            unused = ~used & np.isin(keys | 1, self.seen)
            for size in np.unique(sizes):
                yield costs[:, used & (sizes == size)], costs[:, unused & (sizes == size)]


def run(name: str, options: dict[str, object]) -> list[Observed]:
    problem = preprocessed(bench(f"main/{name}.cnf.xz"))
    team = [Observed(index, options) for index in range(WORKERS)]
    exchange = TreeExchange(0, 1, team[0].worker.options, print)
    for member in team:
        member.worker.load(problem)
    ports = [Port(member.worker, "size", exchange.round_limit(WORKERS)) for member in team]
    for number in range(1, ROUNDS + 1):
        if not all(member.search(number * member.worker.options.period_ticks) for member in team):
            break
        for port in ports:
            port.collect()
        batches = [port.take() for port in ports]
        exchange.contribute(combine(batches))
        result = exchange.results.popleft()
        for member, port, batch in zip(team, ports, batches, strict=True):
            member.exports.append(_keys(batch.clauses))
            port.deliver(result)
            port.import_waiting()
            member.note_arrivals()
    return team


def predictions(team: list[Observed]) -> list[float]:
    wins, weight = np.zeros(len(SCORES)), 0
    for used, unused in (group for member in team for group in member.groups()):
        if used.size and unused.size:
            count = used.shape[1] + unused.shape[1]
            wins += count * (1 + np.sign(unused[:, None, :] - used[:, :, None]).mean(axis=(1, 2))) / 2
            weight += count
    return (wins / weight).tolist()


def overlap(team: list[Observed]) -> float:
    """The share of a worker's exports that one given other worker exports too, as the mean over all pairs."""
    exports = [np.unique(np.concatenate(member.exports)) for member in team]
    return float(np.mean([np.isin(first, second).mean() for first, second in combinations(exports, 2)]))


if __name__ == "__main__":
    given: dict[str, object] = {name: value for name, _, value in (word.partition("=") for word in sys.argv[1:])}
    rows = []
    for formula in FORMULAS:
        observed = run(formula, given)
        rows.append([*predictions(observed), 100 * overlap(observed)])
    table = [
        [name, *row] for name, row in zip([*FORMULAS, "Mean"], [*rows, np.mean(rows, axis=0).tolist()], strict=True)
    ]
    print_table(("Formula", *SCORES, "Overlap (%)"), table)
