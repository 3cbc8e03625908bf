"""The real exchange protocol on thousands of simulated ranks: `python -m benchmarks.tree`.

Real workers' exports are recorded first. Each simulated rank replays one of them under its own
renaming of the variables, except that every eighth replays it as it is, so that duplicates occur.
"""

import time

import numpy as np

from benchmarks.common import bench, preprocessed, print_table
from portfolio.formula.formula import mark_literals
from sharing.batch import Batch
from sharing.buffers import make_buffer
from sharing.exchange import TreeExchange
from sharing.filters import clause_key
from sharing.port import Port
from sharing.transport import InProcessTransport
from worker.config.options import Options, fill_options
from worker.engine.worker import Worker
from worker.jit import IntSpan

_WORKERS, _PROBES = 4, 100_000
_TICKS_PER_SECOND = 60_000_000


def record(rounds: int, period: float) -> tuple[int, list[list[IntSpan]]]:
    problem, traffic = preprocessed(bench("main/factor-68719476731.cnf.xz")), []
    for seed in range(1, _WORKERS + 1):
        (worker := Worker({}, seed)).load(problem)
        port, sent = Port(worker, "size", 1), []
        for number in range(1, rounds + 1):
            while worker.counters.ticks < number * period * _TICKS_PER_SECOND:
                worker.run(worker.options.slice_ticks)
                port.collect()
            sent.append(port.take().clauses)
        traffic.append(sent)
    return problem.variables, traffic


def renamed(clauses: IntSpan, shift: int, variables: int) -> IntSpan:
    mark_literals(clauses, is_literal := np.zeros(len(clauses), np.int8))
    return make_buffer(np.where(is_literal, (clauses + 2 * shift) % (2 * variables), clauses).astype(np.int32))


def simulate(ranks: int, rounds: int, variables: int, traffic: list[list[IntSpan]]) -> list[object]:
    options, transports = fill_options(Options(), {}), InProcessTransport.connected(ranks)
    nodes = [
        TreeExchange(rank, ranks, options, lambda packet, own=transport: own.send(packet.node, packet))  # type: ignore[misc]
        for rank, transport in enumerate(transports)
    ]
    root_seconds = 0.0
    for number in range(rounds):
        for rank in [*range(ranks - 1, -1, -1), *range(1, ranks)]:  # up the tree, then down
            node, started = nodes[rank], time.thread_time()
            for packet in transports[rank].receive():
                node.receive(packet)
            if node.contributed == number:
                recorded = traffic[rank % _WORKERS][number % len(traffic[0])]
                node.contribute(Batch(clauses=renamed(recorded, rank * (rank % 8 > 0) + 7 * number, variables)))
            root_seconds += (time.thread_time() - started) * (rank == 0)
            node.results.clear()
    bloom, sent = nodes[0].filter, [transport.bytes_sent / rounds / 1000 for transport in transports]
    assert bloom is not None and all(node.finished == rounds for node in nodes)
    unseen = (clause_key(np.array([2 * variables + probe, 0], np.int32)) for probe in range(_PROBES))
    false_positives = sum(key in bloom.newer or key in bloom.older for key in unseen) / _PROBES
    period, each = options.period, root_seconds / rounds
    return [
        ranks,
        rounds,
        round(np.mean(sent)),
        round(max(sent)),
        f"{1000 * each:.1f} ({each / period:.1%})",
        f"{false_positives:.3%}",
    ]


if __name__ == "__main__":
    recording = record(40, 0.025)
    headings = (
        "Ranks",
        "Rounds",
        "kB a rank sends a round",
        "Busiest rank",
        "Root's ms a round (of the period)",
        "False positives",
    )
    print_table(headings, (simulate(ranks, rounds, *recording) for ranks, rounds in ((128, 40), (1024, 20), (4096, 6))))
