"""One worker with all that it takes turns with: its tactic, its specialists and its port."""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from queue import Empty
from typing import NamedTuple

from portfolio.launch.runtime import Runtime
from portfolio.query.messages import Answer, Plan, Post, SearchLimits
from portfolio.query.statistics import worker_statistics
from portfolio.store.logs import ProofLogs
from portfolio.tactics.tactic import Tactic, Workplace
from portfolio.team.mailbox import Revise
from portfolio.team.proof_parts import ProofParts
from portfolio.team.specialists import SpecialistHost
from sharing.cubes.messages import Mode
from sharing.cubes.pool import CubePool
from sharing.import_samples import ImportSamples
from sharing.port import Port
from worker.data.objective import NO_BOUNDS, Bounds
from worker.data.problem import FOREVER, PREPARING_EPOCH, REFUTED, SAT, UNKNOWN, UNSAT, Problem, no_items
from worker.engine.worker import Worker
from worker.jit import IntSpan
from worker.specialists.scheduler import SpecialistRun
from worker.structures.counts import Statistics
from worker.structures.literals import fact_clauses, no_facts

_DUMPED_DIGITS = 5
_IDLE_SECONDS = 0.002  # between two looks for a cube to list


class Allowance:
    """Holds a query's limits against a worker's counters, which go on from query to query."""

    def __init__(self, spent: SearchLimits) -> None:
        self.ends = SearchLimits()  # as values of the counters
        self._start = spent

    def start(self, spent: SearchLimits) -> None:
        """Call this before the worker takes in the formula, which counts towards the limits of solving it."""
        self._start = spent

    def limit(self, limits: SearchLimits) -> None:
        self.ends = SearchLimits(
            *(min(start + limit, FOREVER) for start, limit in zip(self._start, limits, strict=True))
        )

    def ticks_left(self, spent: SearchLimits) -> int:
        """Return the most ticks for the next slice; none once a limit is reached."""
        return self.ends.ticks - spent.ticks if spent.conflicts < self.ends.conflicts else 0


class CallersWorker(NamedTuple):
    """A worker whose owner keeps it up to date, and needs it back after each query."""

    worker: Worker
    on_damage: Callable[[], None]  # tells the owner that an exception has left it in an unknown state


class Searcher:
    """Decides who has the worker's next slice, and turns what comes of it into an answer."""

    def __init__(self, index: int, plan: Plan, round_limit: int, runtime: Runtime, logs: ProofLogs) -> None:
        self.index = index
        self._rank = plan.rank_of(index)
        self._role = role = plan.settings.worker(index, plan.workers)
        self.worker = runtime.new_worker(role)
        scorers, carries_lbds = plan.settings.scorers, plan.settings.carries_lbds
        self.port = Port(self.worker, scorers[role.heuristic], round_limit, carries_lbds) if round_limit else None
        if self.port and self.worker.options.import_samples:
            self.port.samples = ImportSamples(scorers, self.worker.options.import_samples, role.seed)
        self.proof = ProofParts(index, logs, exports=bool(round_limit))
        self.specialists = SpecialistHost(index, plan, self.proof, self.worker)
        self.facts = [no_facts()]  # of all specialists, for a checkpoint
        self.pace = 1.0  # of the current round, which shortens the slices too
        self.pool = CubePool()
        self._plan = plan
        self._tactic: Tactic | None = None
        self._cube_counters: Counter[str] | None = None  # once a query has had cubes
        self._cores = runtime.cores
        self._clock = runtime.processor_seconds
        self._nothing = runtime.new_queue()  # to wait on
        self._is_in_lockstep = plan.settings.deterministic
        self._keeps_facts = index == 0 and plan.settings.checkpoint is not None
        self.callers: CallersWorker | None = None
        self._slice_ticks = self.worker.options.slice_ticks
        self._allowance = Allowance(self._spent)
        self._is_growing = self._has_no_work = False
        self._chooses = False  # whether this query splits only on the evidence that splitting will end it
        self._finding: Answer | None = None  # a specialist's

    def take_callers_worker(self, callers: CallersWorker) -> None:
        self.worker = callers.worker
        self.callers = callers
        self.proof.open(callers.worker.log)
        if self.port:
            self.port.serve(self.worker)

    def note_damage(self) -> None:
        if self.callers:
            self.callers.on_damage()

    def interrupt(self) -> None:
        """Any thread may cut a long step short with this."""
        self.worker.interrupt()
        self.specialists.scheduler.interrupt()

    def resume(self) -> None:
        self.worker.resume()

    def revise(self, order: Revise, is_back: bool) -> None:
        """With `is_back`, it has given all its memory back before."""
        revision, problem, worker = order.revision, order.problem, self.worker
        self._allowance.start(self._spent)
        self.pool, self._finding, self._is_growing = order.pool, None, revision.base is None
        policy, started_at = order.goal.policy(self._plan.settings, self._plan.workers), 0
        self._chooses = policy is not None and policy.chooses
        if revision.base:
            self._load(problem, keeps_removed=policy is not None)
        else:
            self._extend(order, is_back)
            started_at = worker.counters.ticks
        if order.given and order.goal.takes_any_answer:
            self.specialists.start(order.given)
        if policy:
            self._cube_counters = counters = self._cube_counters or Counter()
            place = Workplace(
                self.index, policy, worker, problem, self.pool, counters, self._clock, self._wait, started_at
            )
            self._tactic = order.goal.tactic(place) if revision.is_final else None

    def _load(self, problem: Problem, keeps_removed: bool) -> None:
        if keeps_removed:
            self.worker.keep_removed_clauses()
        self.worker.load(problem, self.proof.open())
        if states := problem.saved_states:
            self.worker.restore(states[self.index % len(states)], with_habits=self.index < len(states))

    def _extend(self, order: Revise, is_back: bool) -> None:
        """The caller's own worker has the increment already."""
        if is_back and self.port:
            self.port.reopen()
        if not self.callers:
            if is_back:
                self.worker.start_afresh()
                if self.proof.log:
                    self.proof.log.start_over()
            self.worker.extend(order.whole if is_back else order.revision.increment, self.proof.open())
        self.worker.take_up(order.problem)
        self.specialists.start_over(order.problem)

    @property
    def last_words(self) -> Bounds:
        return self._tactic.last_words if self._tactic else NO_BOUNDS

    def halt(self) -> None:
        """End the query. Where another may follow, the worker is left as that expects it."""
        self.proof.finish(keeps_search=self._is_growing)
        if self._is_growing:
            tactic, self._tactic = self._tactic, None
            self.specialists.scheduler.close()
            if tactic:
                tactic.close()

    def _wait(self, ticks: int) -> None:
        """In lockstep, only ticks bring the next round."""
        if self._is_in_lockstep:
            self.worker.counters.ticks += ticks
        else:
            self._has_no_work = True

    def _idle(self) -> None:
        with suppress(Empty):
            self._nothing.get(timeout=_IDLE_SECONDS)

    def begin(self, limits: SearchLimits) -> None:
        self._allowance.limit(limits)

    @property
    def _spent(self) -> SearchLimits:
        return SearchLimits(self.worker.counters.conflicts, self.ticks)

    @property
    def ticks(self) -> int:
        return self.worker.counters.ticks + self.specialists.scheduler.ticks

    def is_exhausted(self) -> bool:
        return self._allowance.ticks_left(self._spent) <= 0

    def run_slice(self, post: Post, most_ticks: int = FOREVER) -> int:
        """Do one slice of search, or of a specialist's work. Returns a status."""
        if self.proof.logs.is_behind:
            self._idle()
            return UNKNOWN
        with self._cores:
            self._has_no_work = False
            status = self._run_slice(post, most_ticks)
        if self._has_no_work:
            self._idle()
        return status

    def _run_slice(self, post: Post, most_ticks: int) -> int:
        ticks = min(most_ticks, math.ceil(self.pace * self._slice_ticks), self._allowance.ticks_left(self._spent))
        end = self.ticks + ticks
        is_end_in_sight = self._chooses and self.pool.directive.mode == Mode.SPLITTING
        while specialist := self.specialists.scheduler.due(self.worker.counters.ticks, is_end_in_sight):
            status = self._give_turn(specialist, post)
            if status != UNKNOWN or self.ticks >= end or self.worker.is_interrupted:
                return status
        status = (self._tactic or self.worker).run(ticks, self._allowance.ends.conflicts)
        if self.port:
            self.port.collect()
        return status

    def _give_turn(self, specialist: SpecialistRun, post: Post) -> int:
        self._finding, new_facts = self.specialists.take_turn(specialist, post)
        for facts, keys in new_facts:
            self.worker.offer(self.worker.from_shared(fact_clauses(facts)), PREPARING_EPOCH, keys)
            self._keep(facts)
            if self.port:
                self.port.add_facts(facts, keys)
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
        log = self.proof.log if status in (UNSAT, REFUTED) else None
        is_checked = log is not None and log.conclude(self.worker.failed() if status == REFUTED else no_items())
        return Answer(self.ticks, self.index, status, model, failed, self.proof.end, is_checked=is_checked)

    def shed(self) -> None:
        if self.worker.loaded:
            self.worker.shed()
        self.specialists.scheduler.shed()

    def retire(self) -> None:
        """The caller's worker holds the user's clauses, so its owner must free it."""
        self.note_damage()
        if self._tactic:
            self._tactic.retire()
            self._tactic = None
        self.proof.finish(keeps_search=self.callers is not None)
        if not self.callers:
            self.specialists.scheduler.close()
            if self.port:
                self.port.close()
            self.worker.retire()

    def dump(self) -> Statistics:
        """Return the large statistics that were asked for, which only the last report has."""
        samples = self.port and self.port.samples
        own = {"import_samples": samples.statistics(self.worker.solver)} if samples else {}
        return own | (self._stability_dump() if self._plan.settings.dump_stability else {})

    def _stability_dump(self) -> Statistics:
        truth = self.worker.stability()[: 2 * self.worker.problem.variables].clip(0, 1).round(_DUMPED_DIGITS)
        lists = {"variables": self.worker.problem.numbering.names, "true": truth[0::2], "false": truth[1::2]}
        return {"stability": {name: values.tolist() for name, values in lists.items()}}

    def statistics(self) -> Statistics:
        exported = self.port.exported if self.port else 0
        own = worker_statistics(self._rank, self._role, exported, self.worker.statistics())
        own |= {"cubes": dict(self._cube_counters.copy())} if self._cube_counters is not None else {}
        return own | {"ticks": self.ticks, "specialists": self.specialists.scheduler.statistics()}
