"""A leaf of the split tree: a worker that searches under the assumptions of its path."""

from queue import SimpleQueue

from portfolio.query.messages import ROOT, Plan, Post, Query
from portfolio.strategies.dilemma.messages import Clause, Done, Facts, Hurry, Message, Pick, Picked, Start
from portfolio.strategies.dilemma.rules import guarded, is_tautology
from portfolio.strategies.runner import Runner
from worker.status import REFUTED, UNKNOWN
from worker.structures.literals import clause_list, split_clauses

_SLICE_TICKS = 200_000  # short, so that a hurry or new work is seen within milliseconds


class LeafRunner(Runner):
    """Between two tasks it goes on searching, so it is never idle."""

    spare_levels = 32

    def __init__(self, index: int, plan: Plan, round_limit: int, post: Post) -> None:
        super().__init__(index, plan, round_limit, post)
        self.orders: SimpleQueue[Message] = SimpleQueue()
        self._given: tuple[int, ...] = ()
        self._task: Start | None = None
        self._task_ends = 0
        self._taught: set[Clause] = set()  # by a Pick; the Start that follows repeats them

    def start(self, query: Query) -> None:
        self._given = tuple(query.problem.assumptions.tolist())
        super().start(query)

    def work(self) -> None:
        while not self.stopped:
            while not self.orders.empty():
                self._obey(self.orders.get())
            status = self.run_slice(_SLICE_TICKS)
            core = frozenset(self.worker.failed().tolist()) if status == REFUTED else None
            if core is not None and not core.issubset(self._given):
                self._prove([guarded(frozenset(), core)])
                self._end_task(core)
                self.worker.assume(self._given)
            elif status != UNKNOWN or self.is_exhausted():
                if not self.stopped:
                    self.post(ROOT, self.answer(status))
                return
            elif self.worker.counters.ticks >= self._task_ends:
                self._end_task(None)
            self.import_waiting()

    def _obey(self, order: Message) -> None:
        if isinstance(order, Hurry):
            self._task_ends = 0
            return
        assert isinstance(order, Start | Pick)
        lessons = [lesson for lesson in order.lessons if lesson not in self._taught and lesson]
        self.worker.offer(clause_list(lessons), order.epoch)
        self._taught = self._taught.union(lessons) if isinstance(order, Pick) else set()
        self.worker.assume(order.path)
        if isinstance(order, Start):
            self._task, self._task_ends = order, self.worker.counters.ticks + order.budget
        else:
            self._send(Picked(order.parent, self.worker.pick_split()))

    def _prove(self, clauses: list[Clause]) -> None:
        if self.log:
            self.log.add(clause_list(clause for clause in clauses if not is_tautology(clause)))

    def _send(self, message: Message) -> None:
        self.post(self.plan.rank_of(message.to[0]), message)

    def _end_task(self, core: Clause | None) -> None:
        task, self._task = self._task, None
        if task:
            facts = self._facts(task) if core is None else {}
            self._send(Done(task.parent, task.to, core, facts, self.log.epoch if self.log else 0))

    def _facts(self, task: Start) -> Facts:
        """A merged fact is not RUP by itself, so each leaf first logs its own side of it."""
        clauses, depths = self.worker.branch_facts()
        facts = dict(zip(map(frozenset, split_clauses(clauses)), depths, strict=True))
        self._prove([guarded(fact, task.path) for fact in facts] if self.log else [])
        return facts
