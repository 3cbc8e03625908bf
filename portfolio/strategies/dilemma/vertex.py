"""An inner vertex of the split tree: the paper's Algorithm 1 as a state machine."""

from collections import Counter
from collections.abc import Callable

from portfolio.strategies.dilemma.messages import Clause, Done, Facts, Hurry, Message, Pick, Picked, Span, Start, halves
from portfolio.strategies.dilemma.rules import guarded, is_tautology, merge_facts
from worker.proof_log import ProofLog
from worker.structures.literals import clause_list, positive

_SPLITS_BY_DEPTH = {1: 2, 2: 4, 3: 8}  # the paper's ∞-2-4-8; deeper vertices, which it did not have, split once
_LARGEST_BUDGET = 2**50


class Vertex:
    def __init__(
        self, span: Span, growth: float, send: Callable[[Message], None], log: ProofLog | None, counters: Counter[str]
    ) -> None:
        self._span = span
        self._growth = growth
        self._send = send
        self._log = log
        self._counters = counters
        self._start: Start | None = None
        self._lessons: list[Clause] = []  # not yet handed down
        self._facts: Facts = {}
        self._running: set[Span] = set()
        self._results: dict[Span, Done] = {}
        self._split: int | None = None
        self._splits_made = 0
        self._budget = 0
        self._hurried = False

    def receive(self, message: Message) -> None:
        match message:
            case Start():
                self._on_start(message)
            case Hurry():
                self._hurried = True
                self._hurry_children()
            case Picked():
                self._start_children(message.variable)
            case Done():
                self._on_done(message)

    def _on_start(self, start: Start) -> None:
        self._start = start
        self._facts = {}
        self._splits_made = 0
        self._hurried = False
        self._budget = start.budget
        self._lessons += start.lessons
        self._note_epoch(start.epoch)
        self._ask_for_split()

    def _on_done(self, done: Done) -> None:
        self._running.remove(done.child)
        self._results[done.child] = done
        self._note_epoch(done.epoch)
        self._counters["hurried"] += len(self._running)
        if self._running:
            self._hurry_children()
        else:
            self._merge()

    @property
    def _path(self) -> tuple[int, ...]:
        assert self._start is not None
        return self._start.path

    @property
    def _epoch(self) -> int:
        return self._log.epoch if self._log else 0

    def _note_epoch(self, epoch: int) -> None:
        if self._log:
            self._log.advance_past(epoch)

    def _prove(self, clauses: list[Clause]) -> None:
        if self._log:
            self._log.add(clause_list(clause for clause in clauses if not is_tautology(clause)))

    def _hurry_children(self) -> None:
        for child in self._running:
            self._send(Hurry(child))

    def _ask_for_split(self) -> None:
        """The first worker below picks, once it knows this vertex's lessons."""
        self._send(Pick((self._span[0], self._span[0] + 1), self._span, self._path, list(self._lessons), self._epoch))

    def _start_children(self, variable: int | None) -> None:
        """Without a variable, both children just race on the same branch."""
        assert self._start is not None
        self._split = None if variable is None else positive(variable)
        self._splits_made += 1
        self._counters["splits"] += variable is not None
        lessons, self._lessons = self._lessons, []
        self._running = set(halves(self._span))
        for child, flip in zip(halves(self._span), (1, 0), strict=True):
            path = self._path if self._split is None else (*self._path, self._split ^ flip)
            self._send(Start(child, self._span, self._start.depth + 1, path, lessons, self._epoch, self._budget))
        if self._hurried:
            self._hurry_children()

    def _merge(self) -> None:
        assert self._start is not None
        left, right = (self._results.pop(child) for child in halves(self._span))
        cores = [result.core for result in (left, right) if result.core is not None]
        self._counters["refuted_branches"] += len(cores)
        self._lessons += [guarded(frozenset(), core) for core in cores]
        own_core = self._own_core(cores)
        if own_core is None:
            self._gather_facts(left, right)
        is_root = self._start.depth == 0  # it never ends: its workers get the lessons, and one of them the answer
        if is_root:
            self._facts.clear()
            self._budget = min(int(self._budget * self._growth), _LARGEST_BUDGET)
        finished = (
            own_core is not None or self._hurried or self._splits_made >= _SPLITS_BY_DEPTH.get(self._start.depth, 1)
        )
        if is_root or not finished:
            self._ask_for_split()
        else:
            self._send(Done(self._start.parent, self._span, own_core, self._facts, self._epoch))

    def _own_core(self, cores: list[Clause]) -> Clause | None:
        """This vertex is refuted if a child's core lacks the split literal, or if both children are."""
        for core in cores:
            if core.issubset(self._path):
                return core
        if len(cores) < 2:
            return None
        core = (cores[0] | cores[1]).intersection(self._path)
        self._lessons.append(guarded(frozenset(), core))
        self._prove(self._lessons[-1:] if core else [])  # the empty clause is left to the worker that answers
        return core

    def _gather_facts(self, left: Done, right: Done) -> None:
        depth = len(self._path)
        if left.core is None and right.core is None:
            facts = merge_facts(left.facts, right.facts)
            gained = [fact for fact, needed in facts.items() if needed > depth and fact not in self._facts]
            self._lessons += [guarded(fact, self._path) for fact in gained]
            self._counters.update("merged_literals" if len(fact) == 1 else "merged_clauses" for fact in gained)
        else:  # a refuted branch implies everything
            facts = right.facts if right.core is None else left.facts
            self._counters["passed_facts"] += len(facts)
        self._prove([guarded(fact, self._path) for fact in facts if fact not in self._facts])
        for fact, needed in facts.items():
            self._facts[fact] = min(needed, depth, self._facts.get(fact, depth))
