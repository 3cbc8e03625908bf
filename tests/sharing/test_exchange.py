import random
import time
from collections import deque

import numpy as np
import pytest

from sharing.batch import Batch
from sharing.buffers import make_buffer, subtree_limit
from sharing.exchange import AllGatherExchange, TreeExchange
from sharing.membership import NO_PARENT, tree_of
from sharing.port import Port
from sharing.rounds import RoundNode
from sharing.selection import SCORERS
from sharing.transport import InProcessTransport, MpiTransport
from tests.commands import PROJECT, SOLVER, launch_prefix, run
from tests.worker.helpers import loaded
from worker.config.options import Options, fill_options
from worker.structures.literals import clause_list, split_clauses

COMMON = (0, 2)


def units(*literals):
    return np.array(literals, np.int32)


class Node:
    """Either kind of exchange, with its results as batches."""

    def __init__(self, transport, kind, options):
        def send(message):
            transport.send(message.node, message)

        def place_in(membership):
            return tree_of((0,) * transport.size, membership.absent)[self.node]

        self.node, self.contributed, self.results = transport.rank, 0, deque()
        self._is_tree = kind == "tree"
        if self._is_tree:
            exchange = TreeExchange(options, is_root=self.node == 0)
            self.rounds = RoundNode(self.node, place_in, [exchange], send)
        else:
            self.rounds = exchange = AllGatherExchange(self.node, transport.size, options, send)
        self.round_limit = exchange.round_limit

    @property
    def finished(self):
        return len(self.results)

    def contribute(self, batch):
        self.contributed += 1
        self.rounds.contribute((batch,) if self._is_tree else batch)
        self.take_results()

    def receive(self, message):
        self.rounds.receive(message)
        self.take_results()

    def take_results(self):
        while self.rounds.results:
            result = self.rounds.results.popleft()
            self.results.append(result[0] if self._is_tree else result)


def node_on(transport, kind, **options):
    return Node(transport, kind, fill_options(Options(), options))


def contribution(rank, number):
    base = 10 + 100_000 * number + 20 * rank
    clauses = [COMMON, (base, base + 2), tuple(range(base, base + 8))]
    return Batch(units(rank), make_buffer(clause_list(clauses)), epoch=rank)


def check_round(result, ranks, number, limit):
    """The shortest clauses come through once, units always, and nothing of the round before."""
    clauses = list(split_clauses(result.clauses))
    assert clauses == sorted(set(clauses), key=lambda clause: (len(clause), clause))
    assert min(limit - 8, 9.9 * ranks) < sum(map(len, clauses)) <= limit
    assert (COMMON in clauses) == (number == 0)
    assert sum(len(clause) == 2 for clause in clauses) >= min(0.98 * ranks, limit // 2)
    assert result.units.tolist() == (list(range(ranks)) if number == 0 else [])
    assert (result.workers, result.epoch) == (ranks, ranks - 1)


@pytest.mark.parametrize(
    ("kind", "ranks"), [("tree", 1), ("tree", 6), ("tree", 128), ("tree", 1024), ("allgather", 20)]
)
def test_rounds_in_one_process(kind, ranks):
    transports = InProcessTransport.connected(ranks)
    nodes = [node_on(transport, kind, beta=12, buffer_limit=5000) for transport in transports]
    for number in range(2):  # both are under way at once
        for node in nodes:
            node.contribute(contribution(node.node, number))
    while any(node.finished < 2 for node in nodes):
        arrived = [
            (node, packet) for node, transport in zip(nodes, transports, strict=True) for packet in transport.receive()
        ]
        assert arrived
        for node, packet in arrived:
            node.receive(packet)
    for number, result in enumerate(nodes[0].results):
        check_round(result, ranks, number, subtree_limit(ranks, 12, 5000) if kind == "tree" else 12 * ranks)
        assert all(node.results[number].clauses.tobytes() == result.clauses.tobytes() for node in nodes)


def run_round(nodes, transports, number, awake, hurried=False):
    for node in awake:
        if node.contributed == node.finished:
            node.contribute(contribution(node.node, number)._replace(units=units(100 * number + node.node)))
    for turn in range(30):
        for node in awake:
            for packet in transports[node.node].receive():
                node.receive(packet)
            if hurried and turn == 8:
                node.rounds.hurry()
                node.take_results()


def units_heard(node):
    return sorted(unit for result in node.results for unit in result.units)


@pytest.mark.parametrize("paused", [1, 2, 5, 14])
def test_rounds_go_on_without_a_late_subtree_and_it_gets_the_units_when_it_returns(paused):
    transports = InProcessTransport.connected(15)
    nodes = [node_on(transport, "tree") for transport in transports]
    others = [node for node in nodes if node.node != paused]
    for number in range(5):
        run_round(nodes, transports, number, others, hurried=number == 0)  # nobody waits a second time
    assert (nodes[0].finished, nodes[paused].finished) == (5, 0)
    for number in range(5, 100):
        run_round(nodes, transports, number, nodes)
    assert nodes[0].results[-1].workers == 15
    assert all(units_heard(node) == units_heard(nodes[0]) for node in nodes)
    assert len(units_heard(nodes[0])) == sum(node.contributed for node in nodes)


def publish(nodes, awake, absent):
    membership = nodes[0].rounds.membership.changed(frozenset(absent))
    for node in awake:
        node.rounds.join(membership)
        node.take_results()


@pytest.mark.parametrize("paused", [1, 2, 5])
def test_the_nodes_below_a_paused_one_go_on_in_a_new_membership_and_it_rejoins(paused):
    transports = InProcessTransport.connected(15)
    nodes = [node_on(transport, "tree") for transport in transports]
    others = [node for node in nodes if node.node != paused]
    run_round(nodes, transports, 0, others)
    publish(nodes, others, {paused})
    for number in range(1, 5):
        run_round(nodes, transports, number, others)
    assert {node.results[-1].workers for node in others} == {14}
    publish(nodes, nodes, ())
    for number in range(5, 10):
        run_round(nodes, transports, number, nodes)
    assert all(node.results[-1].workers == 15 for node in nodes)
    assert {len(set(units_heard(node))) for node in nodes} == {sum(node.contributed for node in nodes)}


def test_no_unit_is_lost_whenever_the_membership_changes():
    for seed in range(20):
        rng, transports = random.Random(seed), InProcessTransport.connected(7)
        nodes = [node_on(transport, "tree") for transport in transports]
        for number in range(30):
            awake = rng.sample(nodes, rng.randint(3, 7))
            if rng.random() < 0.3:
                publish(nodes, {nodes[0], *awake}, rng.sample(range(1, 7), 2))
            run_round(nodes, transports, number, awake, rng.random() < 0.5)
        sent = sum(node.contributed for node in nodes)
        publish(nodes, nodes, ())
        for number in range(30, 60):
            run_round(nodes, transports, number, nodes)
        assert {sum(unit < 3000 for unit in set(units_heard(node))) for node in nodes} == {sent}, seed


@pytest.mark.parametrize("seed", range(20))
def test_the_tree_is_binary_and_enters_each_host_once(seed):
    rng = random.Random(seed)
    hosts = [rng.randrange(1 + seed) for _ in range(rng.randint(1, 200))]
    absent = frozenset(node for node in range(1, len(hosts)) if rng.random() < 0.2)
    tree = tree_of(tuple(hosts), absent)
    assert tree.keys() == set(range(len(hosts))) - absent
    assert [node for node, place in tree.items() if place.parent == NO_PARENT] == [0]
    assert all(len(place.children) <= 2 for place in tree.values())
    entered = [hosts[child] for node, place in tree.items() for child in place.children if hosts[child] != hosts[node]]
    assert sorted([hosts[0], *entered]) == sorted({hosts[node] for node in tree})


@pytest.mark.mpi
@pytest.mark.parametrize("kind", ["tree", "allgather"])
def test_rounds_over_mpi(kind):
    from mpi4py import MPI

    transport = MpiTransport(MPI.COMM_WORLD)
    node = node_on(transport, kind, beta=12)
    for number in range(3):
        node.contribute(contribution(transport.rank, number))
        while not node.results:
            time.sleep(0.001)
            for packet in transport.receive():
                node.receive(packet)
        result = node.results.popleft()
        check_round(result, transport.size, number, node.round_limit(transport.size))
    MPI.COMM_WORLD.Barrier()
    transport.send((transport.rank + 1) % transport.size, bytes(3_000_000))  # closing must cope with this
    assert transport.close(60)
    assert len(set(MPI.COMM_WORLD.allgather(result.clauses.tobytes()))) == 1


@pytest.mark.parametrize("ranks", [1, 2, 3, 7])
def test_the_mpi_tests_pass_on_real_ranks(ranks):
    pytest_command = [SOLVER[0], "-m", "pytest", "-q", "--only-mpi", "-m", "mpi", "-p", "no:cacheprovider"]
    done = run(
        [*launch_prefix(ranks), *pytest_command, "tests/sharing/test_exchange.py", "tests/api/test_api.py"],
        cwd=PROJECT,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("3 passed") == ranks


def import_waiting(port, worker):
    arrivals = port.arrivals()
    arrivals.certain.offer_to(worker, (0,))
    port.admit(worker, arrivals)


def inbox(worker):
    return list(split_clauses(worker.solver.sharing.inbox.take()))


def test_a_worker_never_gets_its_own_clause_back():
    worker = loaded([], variables=20, import_share=1)
    port = Port(worker.options, SCORERS["size"], 100)
    worker.solver.sharing.outbox.assign(clause_list([[4, 2], [9], [6, 8, 10]]))
    port.collect(worker)
    sent = port.take()
    assert (list(sent.units), list(split_clauses(sent.clauses)), port.exported) == ([9], [(2, 4), (6, 8, 10)], 3)
    port.deliver(Batch(units(13), make_buffer(clause_list([[2, 4], [2, 6], [6, 8, 10]]))))
    import_waiting(port, worker)
    assert inbox(worker) == [(13,), (2, 6)]


def test_a_worker_offers_only_clauses_that_have_a_chance():
    worker = loaded([], variables=200, beta=6)
    port, exchange = Port(worker.options, SCORERS["size"], 100), worker.solver.sharing
    exchange.outbox.assign(clause_list(range(size) for size in range(2, 30)))
    sizes = []
    for _ in range(4):
        port.collect(worker)
        sizes.append(exchange.export_size)
        port.take()
    assert sizes == [4, 4, 5, 6]


def test_a_worker_that_falls_behind_keeps_the_shortest_and_all_units():
    worker = loaded([], variables=2000, import_share=1)
    port = Port(worker.options, SCORERS["size"], 10)
    for number in range(50):
        port.take()
        port.deliver(Batch(units(number), clause_list([range(100 + number, 102 + number + 5 * (number % 5 > 0))])))
    import_waiting(port, worker)
    assert list(map(len, inbox(worker))) == [1] * 50 + [2] * 10


def test_nothing_of_an_earlier_query_reaches_a_later_one():
    """The shared numbers of a query's forms mean something else in the next."""
    exchange, port = TreeExchange(loaded([]).options, is_root=True), Port(loaded([]).options, SCORERS["size"], 100)
    assert list(exchange.merge(Batch(units(8), query=1), [])[0].units) == [8]
    assert list(exchange.merge(Batch(units(8), query=2), [Batch(units(6), query=1)])[0].units) == [8]
    port.turn_to(2)
    port.take()
    port.deliver(Batch(units(6), clause_list([[2, 4]]), query=1))
    assert port.arrivals() is None
