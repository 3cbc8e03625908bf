"""One worker with all that it takes turns with: its specialists, its port, and its parts of the proof."""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from queue import Empty
from typing import NamedTuple

from portfolio.cubes.conqueror import Conqueror
from portfolio.cubes.enumerator import Enumerator
from portfolio.cubes.pool import CubePool
from portfolio.cubes.roles import Policy
from portfolio.launch.runtime import Runtime
from portfolio.query.messages import Answer, Budget, Plan, Post, Writer
from portfolio.query.proof import new_proof_log
from portfolio.query.statistics import worker_statistics
from portfolio.team.specialists import SpecialistHost
from sharing.port import Port
from worker.data.problem import SEARCH_EPOCH, SPECIALIST_EPOCH, Increment, Problem
from worker.data.status import FOREVER, REFUTED, SAT, UNKNOWN
from worker.engine.proof_log import ProofLog
from worker.engine.worker import Worker
from worker.jit import IntSpan
from worker.specialists.scheduler import SpecialistRun
from worker.structures.counts import Statistics
from worker.structures.literals import fact_clauses, no_facts

_DUMPED_DIGITS = 5
_IDLE_SECONDS = 0.002  # between two looks for a cube to list


class Adoption(NamedTuple):
    """A worker whose owner keeps it up to date, and needs it back after each query."""

    worker: Worker
    on_damage: Callable[[], None]  # tells the owner that an exception has left it in an unknown state


class Searcher:
    def __init__(self, index: int, plan: Plan, round_limit: int, runtime: Runtime) -> None:
        self.index = index
        self._rank = plan.rank_of(index)
        self._role = role = plan.settings.worker(index)
        self.worker = runtime.new_worker(role)
        self.port = Port(self.worker, role.heuristic, round_limit, plan.settings.carries_lbds) if round_limit else None
        self.log = new_proof_log(plan.settings, plan.proof_folder, SEARCH_EPOCH, shared=plan.workers > 1)
        self.logs: dict[Writer, ProofLog] = {("worker", index): self.log} if self.log else {}  # and its specialists'
        self.specialists = SpecialistHost(index, plan, self.logs, self.worker)
        self.facts = [no_facts()]  # of all specialists, for a checkpoint
        self.pace = 1.0  # of the current round, which shortens the slices too
        self.pool = CubePool()
        self._policy = Policy.of(plan.settings, plan.workers)
        self._conqueror: Conqueror | Enumerator | None = None
        self._cube_counters: Counter[str] = Counter()
        self._clock = runtime.processor_seconds
        self._nothing = runtime.new_queue()  # to wait on
        self._is_in_lockstep = plan.settings.deterministic
        self._keeps_facts = index == 0 and plan.settings.checkpoint is not None
        self.adoption: Adoption | None = None
        self._slice_ticks = self.worker.options.slice_ticks
        self._start: Budget | None = None  # taking in a formula counts towards the budget of solving it
        self._ends = Budget()  # as values of the counters
        self._finding: Answer | None = None  # a specialist's

    def adopt(self, adoption: Adoption) -> None:
        self.worker = adoption.worker
        self.adoption = adoption
        if self.port:
            self.port.serve(self.worker)

    def note_damage(self) -> None:
        if self.adoption:
            self.adoption.on_damage()

    def interrupt(self) -> None:
        """Any thread may cut a long step short with this."""
        self.worker.interrupt()
        self.specialists.scheduler.interrupt()

    def resume(self) -> None:
        self.worker.resume()

    def load(self, problem: Problem, is_final: bool) -> None:
        self._start = self._spent
        if self._policy:
            self.worker.keep_removed_clauses()
        self.worker.load(problem, self.log)
        if states := problem.saved_states:
            self.worker.restore(states[self.index % len(states)], with_habits=self.index < len(states))
        if self._policy and is_final:
            if self._policy.enumerates:
                self._conqueror = Enumerator(self.worker, self.pool, self._wait)
            else:
                self._conqueror = Conqueror(self.index, self._policy, self.worker, problem, self.pool, self._clock)
            self._cube_counters = self._conqueror.counters

    def _wait(self, ticks: int) -> None:
        """In lockstep, only ticks bring the next round."""
        if self._is_in_lockstep:
            self.worker.counters.ticks += ticks
        else:
            with suppress(Empty):
                self._nothing.get(timeout=_IDLE_SECONDS)

    def extend(self, increment: Increment, from_nothing: bool) -> None:
        self._start = self._spent
        if from_nothing:
            self.worker.start_afresh()
            if self.port:
                self.port.reopen()
        if not self.adoption:
            self.worker.extend(increment)

    def begin(self, assumptions: IntSpan | None, budget: Budget) -> None:
        if assumptions is not None:
            self.worker.assume(assumptions)
        start, self._start = self._start or self._spent, None
        self._ends = Budget(min(start.conflicts + budget.conflicts, FOREVER), min(start.ticks + budget.ticks, FOREVER))

    @property
    def _spent(self) -> Budget:
        return Budget(self.worker.counters.conflicts, self.ticks)

    @property
    def ticks(self) -> int:
        return self.worker.counters.ticks + self.specialists.scheduler.ticks

    def is_exhausted(self) -> bool:
        return self.worker.counters.conflicts >= self._ends.conflicts or self.ticks >= self._ends.ticks

    def run_slice(self, post: Post, most_ticks: int = FOREVER) -> int:
        """Do one slice of search, or of a specialist's work. Returns a status."""
        ticks = min(most_ticks, math.ceil(self.pace * self._slice_ticks), self._ends.ticks - self.ticks)
        end = self.ticks + ticks
        while specialist := self.specialists.scheduler.due(self.worker.counters.ticks):
            status = self._give_turn(specialist, post)
            if status != UNKNOWN or self.ticks >= end or self.worker.is_interrupted:
                return status
        status = (self._conqueror or self.worker).run(ticks, self._ends.conflicts)
        if self.port:
            self.port.collect()
        return status

    def _give_turn(self, specialist: SpecialistRun, post: Post) -> int:
        self._finding, new_facts = self.specialists.take_turn(specialist, post)
        for facts in new_facts:
            self.worker.offer(self.worker.from_shared(fact_clauses(facts)), SPECIALIST_EPOCH)
            self._keep(facts)
            if self.port:
                self.port.add_facts(facts)
        return self._finding.status if self._finding else UNKNOWN

    def _keep(self, facts: IntSpan) -> None:
        if self._keeps_facts:
            self.facts.append(facts)

    def import_waiting(self) -> None:
        if self.port:
            for facts in self.port.import_waiting():
                self.specialists.scheduler.hear(facts)
                self._keep(facts)

    def answer(self, status: int) -> Answer:
        if self._finding:
            return self._finding._replace(ticks=self.ticks)
        numbering = self.worker.problem.numbering
        model = numbering.shared_model(self.worker.model()) if status == SAT else None
        failed = numbering.shared_literals(self.worker.failed()) if status == REFUTED else None
        proof_end = (("worker", self.index), self.log.epoch) if self.log else None
        return Answer(self.ticks, self.index, status, model, failed, proof_end)

    def flush_proofs_through(self, epoch: int) -> None:
        if self.log:
            self.log.advance_past(epoch)
        for log in self.logs.values():
            log.seal()

    def finish_proofs(self) -> None:
        for log in self.logs.values():
            log.finish()

    def shed(self) -> None:
        if self.worker.loaded:
            self.worker.shed()
        self.specialists.scheduler.shed()

    def retire(self) -> None:
        """An adopted worker holds the user's clauses, so its owner must free it."""
        self.note_damage()
        if self._conqueror:
            self._conqueror.retire()
            self._conqueror = None
        self.finish_proofs()
        if not self.adoption:
            self.specialists.scheduler.close()
            if self.port:
                self.port.close()
            self.worker.retire()

    def stability_dump(self) -> Statistics:
        truth = self.worker.stability().clip(0, 1).round(_DUMPED_DIGITS)
        lists = {"variables": self.worker.problem.numbering.names, "true": truth[0::2], "false": truth[1::2]}
        return {"stability": {name: values.tolist() for name, values in lists.items()}}

    def statistics(self) -> Statistics:
        exported = self.port.exported if self.port else 0
        own = worker_statistics(self._rank, self._role, exported, self.worker.statistics())
        own |= {"cubes": dict(self._cube_counters.copy())} if self._policy else {}
        return own | {"ticks": self.ticks, "specialists": self.specialists.scheduler.statistics()}
