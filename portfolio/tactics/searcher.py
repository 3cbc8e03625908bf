"""One worker at work on a query: its searches of the forms that it is dealt, and what all its tactics share."""

import math
from abc import abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import reduce
from itertools import count
from operator import attrgetter
from queue import Empty
from typing import NamedTuple

import numpy as np

from portfolio.launch.runtime import Runtime
from portfolio.query.messages import Plan, Post, Saved, SearchLimits
from portfolio.query.news import Answer, Shares, WorkerNews
from portfolio.query.statistics import worker_statistics
from portfolio.store.logs import ProofLogs
from portfolio.tactics.scheduler import Scheduler, Tactic
from portfolio.tactics.solvers import Solvers
from sharing.cubes.policy import Policy
from sharing.cubes.pool import CubePool
from sharing.import_samples import ImportSamples
from sharing.port import Certain, Port
from worker.config.options import Options, fill_options
from worker.data.problem import FOREVER, REFUTED, SAT, SEARCH_EPOCH, UNKNOWN, UNSAT, no_items
from worker.data.revision import Increment
from worker.engine.forms import READ, Form, FormTree
from worker.engine.proof_log import ProofLog
from worker.engine.worker import Worker
from worker.jit import IntSpan
from worker.specialists.context import Finding
from worker.specialists.parity.check import check_rows_in
from worker.structures.counts import Statistics
from worker.structures.literals import no_facts

_DUMPED_DIGITS = 5
_IDLE_SECONDS = 0.002  # between two looks for something to do


class CallersWorker(NamedTuple):
    """A solver whose owner keeps it up to date, and needs it back after each query."""

    worker: Worker
    on_damage: Callable[[], None]  # tells the owner that an exception has left it in an unknown state


class WorkerQuery(NamedTuple):
    """All that a worker is told of its query."""

    forms: FormTree  # the rank's main thread adds to it
    news: WorkerNews
    tactics_on: Callable[["Searcher", "Search"], Iterable[Tactic]]  # for each form that the worker is dealt
    tactics_beside: Callable[["Searcher", Form], Iterable[Tactic]]  # for every form, after each deal
    policy: Policy | None
    logs: ProofLogs
    post: Post
    increment: Increment | None = None  # if the formula as read is one that grows
    whole: Increment = Increment()  # all increments so far


@dataclass
class Search:
    """One solver on one form."""

    form: Form
    worker: Worker
    share: float = 0.0  # of the worker's time
    cube_share: float = 0.0  # of that
    tactics: list[Tactic] = field(default_factory=list)


class SearchTactic(Tactic):
    """A tactic that uses the solver of a search."""

    def __init__(self, searcher: "Searcher", search: Search) -> None:
        self.searcher, self.search, self.worker = searcher, search, search.worker

    @abstractmethod
    def work(self, ticks: int, conflict_limit: int) -> int:
        """Do one step. Returns a status for the whole form."""

    def run(self, ticks: int) -> int:
        searcher, search, counters = self.searcher, self.search, self.worker.counters
        start, searcher.latest = counters.ticks, search
        status = self.work(ticks, counters.conflicts + searcher.left.conflicts)
        spent = counters.ticks - start
        searcher.port.collect(self.worker, search.form.tags[-1])
        if status != UNKNOWN and not searcher.solvers.is_interrupted:
            searcher.conclude(search, status)
        return spent


class _Loading(SearchTactic):
    """Loads a form. One with a small share first earns the cost of that, so a quick answer never pays it."""

    def __init__(self, searcher: "Searcher", search: Search, carried: Certain, is_main: bool) -> None:
        super().__init__(searcher, search)
        self._carried = carried
        self.price = 0 if is_main else len(search.form.problem.clauses)

    def update(self) -> None:
        self.share = self.search.share

    def work(self, ticks: int, conflict_limit: int) -> int:
        searcher, worker, form = self.searcher, self.worker, self.search.form
        log = searcher.new_search_log(form) if form.has_lemmas else None
        worker.load(form.problem, log)
        if log and len(form.problem.xors):
            check_rows_in(worker, log)
        if states := form.problem.saved_states:
            place = searcher.index - searcher.shares.first_on(form.number)
            worker.restore(states[place % len(states)], with_habits=place < len(states))
        self._carried.joined(searcher.certain).offer_to(worker, form.tags)
        self.search.tactics.pop().close()
        if not searcher.solvers.is_interrupted:
            searcher.engage(self.search)
        return UNKNOWN


class Searcher:
    """Follows the root's deal, gives its tactics their turns, and turns what they find into an answer."""

    query: WorkerQuery

    def __init__(self, index: int, plan: Plan, round_limit: int, runtime: Runtime) -> None:
        self.index, self.plan, self.clock = index, plan, runtime.processor_seconds
        self._role = role = plan.settings.worker(index, plan.workers)
        self.options = fill_options(Options(), role.options)
        self.solvers = Solvers(role, runtime)
        self.scheduler = Scheduler()
        self.port = Port(self.options, plan.settings.scorers[role.heuristic], round_limit, plan.settings.carries_lbds)
        if round_limit and self.options.import_samples:
            self.port.samples = ImportSamples(plan.settings.scorers, self.options.import_samples, role.seed)
        self.ticks = self.term_started = 0
        self.pace = 1.0  # of the current round, which shortens the slices too
        self.counters: dict[str, Counter[str]] = defaultdict(Counter)  # of its tactics
        self.specialists: dict[str, Counter[str]] = defaultdict(Counter)  # their counters
        self.looked_at_words = 0  # of a growing formula, when specialists were last free to look at it
        self.callers: CallersWorker | None = None
        self.searches: dict[int, Search] = {}  # by form
        self.latest: Search | None = None  # that has had a turn
        self._kept: Worker | None = None  # the solver of the formula that grows
        self._kept_ticks = 0  # its ticks that have been counted
        self._main: Search | None = None  # the one with the largest share, or with the answer
        self._logs: list[ProofLog] = []
        self._ends = SearchLimits()
        self._cores, self._nothing = runtime.cores, runtime.new_queue()

    def take_callers_worker(self, callers: CallersWorker) -> None:
        self.callers, self._kept = callers, self.solvers.add(callers.worker)

    def keeps(self, solver: Worker) -> bool:
        """Return whether that solver will serve later queries."""
        return solver is self._kept

    def note_damage(self) -> None:
        if self.callers:
            self.callers.on_damage()

    def interrupt(self) -> None:
        """Cut a long step short. Any thread may call this."""
        self.solvers.interrupt()
        for tactic in self.scheduler.tactics:
            tactic.interrupt()

    def revise(self, query: WorkerQuery) -> None:
        """Turn to a query, or come back to it after retiring."""
        if getattr(self, "query", None) is not query:
            self.epoch, self._serials = SEARCH_EPOCH, count()
            self.started = set[tuple[str, int]]()  # the tactics beside the searches, by their names and forms
            self.certain, self.facts = Certain(), [no_facts()]  # for later searches, and for a checkpoint
        self.query, self.shares, self.pool = query, Shares(), CubePool()
        self.answer: Answer | None = None
        self.port.turn_to(query.news.query)
        if self.callers:  # it has the increment already
            self.ticks += self.callers.worker.counters.ticks - self._kept_ticks
        self._start = SearchLimits(self.solvers.conflicts, self.ticks)
        if query.increment and not self.callers:
            increment, self._kept = query.increment if self._kept else query.whole, self._kept or self.solvers.new()
            self._kept.extend(increment, self._kept.log or self.new_search_log(query.forms[READ]))

    def begin(self, limits: SearchLimits) -> None:
        self._ends = SearchLimits(*(min(sum(pair), FOREVER) for pair in zip(self._start, limits, strict=True)))

    @property
    def left(self) -> SearchLimits:
        """What it may still spend on its query."""
        return SearchLimits(self._ends.conflicts - self.solvers.conflicts, self._ends.ticks - self.ticks)

    def new_log(self, kind: str, epoch: int, last_name: int = 0) -> ProofLog | None:
        log = self.query.logs.new_log((kind, self.index), epoch, last_name)
        self._logs = [own for own in (*self._logs, log) if own and not own.is_finished]
        return log

    def new_search_log(self, form: Form) -> ProofLog | None:
        serial = next(self._serials)
        return self.new_log(f"worker {serial}" if serial else "worker", max(self.epoch, form.epoch + 1))

    def engage(self, search: Search) -> None:
        """Start the goal's tactics on a search whose solver has its form."""
        self.port.serve(search.worker)
        search.tactics = list(self.query.tactics_on(self, search))
        self.scheduler.tactics[:0] = search.tactics

    def _follow(self) -> None:
        """Go by the latest deal, once all its forms have arrived. The best clauses move to the new searches."""
        (shares, pool), query = self.query.news.dealt, self.query
        if shares is self.shares or len(query.forms) < len(shares.weights):
            return
        self.term_started = self.term_started if pool is self.pool else self.ticks
        self.shares, self.pool, own = shares, pool, shares.of(self.index)
        new = [
            query.forms[number] for number in own if number not in self.searches and number not in query.news.refuted
        ]
        carried = reduce(Certain.joined, map(_best_of, self.searches.values() if new else ()), Certain())
        for number in self.searches.keys() - own.keys():
            self.end_search(self.searches[number])
        for form in new:
            self._open(form, carried, is_main=own[form.number] == max(own.values()))
        for number, search in self.searches.items():
            search.share = own[number]
        self._main = max(self.searches.values(), key=attrgetter("share"), default=self._main)
        for form in query.forms[: len(shares.weights)] if own else ():
            self.scheduler.tactics += query.tactics_beside(self, form)

    def _open(self, form: Form, carried: Certain, is_main: bool) -> None:
        kept = self._kept if self.query.increment and form.number == READ else None
        search = self.searches[form.number] = Search(form, kept or self.solvers.new())
        if kept:
            kept.take_up(form.problem)
            self.engage(search)
        else:
            search.tactics = [_Loading(self, search, carried, is_main)]
            self.scheduler.tactics += search.tactics

    def end_search(self, search: Search) -> None:
        del self.searches[search.form.number]
        self.query.news.efforts.pop(search.form.number, None)
        while search.tactics:
            search.tactics.pop().close()
        self.latest = None if self.latest is search else self.latest
        if not self.keeps(search.worker):
            self.end_solver(search.worker)

    def end_solver(self, solver: Worker) -> None:
        if solver.log:
            self.epoch = max(self.epoch, solver.log.epoch)
            solver.log.finish()
        self.solvers.end(solver)

    def run_slice(self, most_ticks: int = FOREVER) -> None:
        """Give turns to its tactics for one slice. Only an idle worker in lockstep counts the ticks that it waits."""
        spent: int | None = None
        if not self.query.logs.is_behind:
            with self._cores:
                self._follow()
                end = self.ticks + min(most_ticks, math.ceil(self.pace * self.options.slice_ticks), self.left.ticks)
                while (spent := self.scheduler.give_turn(max(end - self.ticks, 0))) is not None:
                    self.ticks += max(spent, 1)
                    if self.ticks >= end or self.answer or self.solvers.is_interrupted or self.left.conflicts <= 0:
                        return
                if self.plan.settings.deterministic:
                    self.ticks = max(self.ticks, end)
                    return
        with suppress(Empty):
            self._nothing.get(timeout=_IDLE_SECONDS)

    def final_answer(self) -> Answer | None:
        """Return the answer, or UNKNOWN if a limit has been reached."""
        if self.answer:
            return self.answer._replace(ticks=self.ticks)
        return Answer(self.ticks, self.index, UNKNOWN) if min(self.left) <= 0 else None

    def conclude(self, search: Search, status: int) -> None:
        """Take the answer of a search."""
        form, worker = search.form, search.worker
        if status == SAT or form.is_proved:
            failed = worker.failed() if status == REFUTED else no_items()
            self._main = search
            self.find(form, Finding(SAT, worker.model()) if status == SAT else Finding(UNSAT, None, failed), worker.log)
        else:
            self.query.news.refuted |= {form.number}
            self.end_search(search)

    def find(self, form: Form, finding: Finding, log: ProofLog | None, specialist: str | None = None) -> None:
        """Take an answer for a form, whose refutation stands in that log unless it is certified."""
        answer = Answer(0, self.index, SAT, is_checked=finding.is_certified, specialist=specialist or form.finder)
        if finding.model is not None:
            self.answer = answer._replace(model=self.query.forms.models_as_read(form, finding.model[np.newaxis])[0])
            return
        assert finding.failed is not None
        if log and not finding.is_certified:
            is_checked = log.conclude(finding.failed, form.problem.numbering.names)
            answer = answer._replace(proof_end=(log.writer, log.epoch), is_checked=is_checked)
        failed = self.query.forms.failed_as_read(form, finding.failed)
        self.answer = answer._replace(status=REFUTED if len(failed) else UNSAT, failed=failed)

    def take_certain(self, certain: Certain, facts: Iterable[IntSpan]) -> None:
        """Give units and facts to all its searches, and keep them for later ones."""
        for search in self.searches.values():
            if search.worker.loaded:
                certain.offer_to(search.worker, search.form.tags)
        self.certain = self.certain.joined(certain)
        variables = self.query.forms[READ].problem.variables
        self.facts += (own[own.max(axis=1) < 2 * variables] for own in facts)

    def import_waiting(self) -> None:
        """The clauses go to the search that had the last turn, unless it is behind. So each gets them by its share."""
        search = self.latest
        if search and not search.worker.solver.sharing.inbox.size and (arrivals := self.port.arrivals()):
            if len(arrivals.certain.clauses):
                self.take_certain(arrivals.certain, arrivals.facts)
            if search.worker.log:
                Certain(no_items(), arrivals.certain.epoch, arrivals.keys).offer_to(search.worker, search.form.tags)
            self.port.admit(search.worker, arrivals, takes_samples=search.form.number == self.shares.lead)

    def close_epoch(self, epoch: int = 0) -> int:
        """Have all further lines of its searches lie past this epoch and their own. Returns the last that has ended."""
        logs = [search.worker.log for search in self.searches.values() if search.worker.log]
        epoch = max([epoch, self.epoch, *(log.epoch for log in logs)])
        for log in logs:
            log.advance_past(epoch)
        self.epoch = epoch + 1
        return epoch

    def seal_through(self, epoch: int) -> None:
        if self._logs:
            self.close_epoch(epoch)
        for log in self._logs:
            log.seal()

    def saved(self) -> Saved:
        """Return what a checkpoint keeps of its searches. One whose loading was cut short has no tactic yet."""
        whole = (own for own in self.searches.values() if own.form.back and own.worker.loaded and own.tactics)
        states = {own.form.number: own.worker.saved_state() for own in whole if not own.worker.is_refuted}
        return Saved(self.index, self.close_epoch(), states, np.concatenate(self.facts))

    def shed(self) -> None:
        self.solvers.shed()
        for tactic in self.scheduler.tactics:
            tactic.shed()

    def halt(self) -> None:
        """End the query. Only the solver of a growing formula lasts, as the next query expects it."""
        for search in list(self.searches.values()):
            self.end_search(search)
        self.scheduler.close()
        self._kept_ticks = self._kept.counters.ticks if self._kept else 0
        for log in self._logs:
            if not self._kept or log is not self._kept.log:
                log.finish()

    def retire(self) -> None:
        """Give all memory back. The caller's solver holds the user's clauses, so its owner must free that."""
        self.note_damage()
        self.port.turn_to(-1)
        kept, self._kept = self._kept, None
        self.searches = {number: own for number, own in self.searches.items() if own.worker is not kept}
        self.halt()
        if self.callers:
            self._kept = kept
        elif kept:
            self.end_solver(kept)

    def dump(self) -> Statistics:
        """Return the large statistics that were asked for, which only the last report has."""
        found: Statistics = {}
        if self._main and self._main.tactics and (worker := self._main.worker).loaded:
            found |= {"import_samples": self.port.samples.statistics(worker.solver)} if self.port.samples else {}
            if self.plan.settings.dump_stability:
                truth = worker.stability()[: 2 * worker.problem.variables].clip(0, 1).round(_DUMPED_DIGITS)
                lists = {"variables": worker.problem.numbering.names, "true": truth[0::2], "false": truth[1::2]}
                found["stability"] = {name: values.tolist() for name, values in lists.items()}
        return found

    def statistics(self) -> Statistics:
        main, rank = self._main, self.plan.rank_of(self.index)
        own = worker_statistics(
            rank, self._role, self.port.exported, self.solvers.statistics(main.worker if main else None)
        )
        own |= {name: dict(counters.copy()) for name, counters in self.counters.copy().items()}
        own["specialists"] = {name: dict(counters.copy()) for name, counters in self.specialists.copy().items()}
        return own | {
            "ticks": self.ticks,
            "dropped_overflow": self.port.overflow,
            "form": main.form.kind if main else "read",
        }


def _best_of(search: Search) -> Certain:
    """Return the units and the best learnt clauses of a search."""
    worker, log = search.worker, search.worker.log
    if not worker.loaded:
        return Certain()
    best = worker.best_clauses(worker.solver.schedule.tier2)
    return (
        Certain(best, log.epoch, log.vouch(worker.from_shared(best.copy())) ^ search.form.tags[-1])
        if log
        else Certain(best)
    )
