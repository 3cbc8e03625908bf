"""When the search starts, and on which form of the formula."""

import math
import time

from portfolio.job.broadcast import Broadcast
from portfolio.job.roster import Roster
from portfolio.job.warden import Warden
from portfolio.query.messages import Move, Query
from portfolio.query.statistics import Ledger
from portfolio.settings import Settings
from portfolio.strategies.table import strategy_for
from portfolio.wording import counted
from worker.problem import Problem
from worker.specialists.table import SPECIALISTS
from worker.status import FOREVER


class Starter:
    """Where preprocessing takes a while, the other workers start on the formula as read, and move over afterwards."""

    def __init__(self, number: int, roster: Roster, broadcast: Broadcast, warden: Warden, ledger: Ledger) -> None:
        self._warden = warden
        self._number = number
        self._roster = roster
        self._broadcast = broadcast
        self._ledger = ledger
        self._given: Problem | None = None
        self._prepared: Problem | None = None
        self._early_at = math.inf
        self.has_started = False

    def offer_as_read(self, given: Problem, settings: Settings) -> None:
        self._given = given
        if settings.option("preprocess"):
            self._early_at = time.monotonic() + float(settings.option("early_start"))

    def offer_prepared(self, problem: Problem | None, given: Problem | None) -> None:
        self._prepared = problem
        self._given = given
        self._early_at = math.inf

    def step(self, settings: Settings, proof_folder: str | None, deadline: float) -> None:
        problem, given = self._prepared, self._given
        if not self._roster.is_complete:
            return
        if problem and given and self.has_started:
            self._broadcast.send(Move(problem, given.facts, given.is_miter))
            self._comment(f"moving to the preprocessed formula of {counted(problem.variables, 'variable')}")
        elif problem:
            self._start(problem, settings, proof_folder, deadline)
        elif given and time.monotonic() >= self._early_at:
            self._early_at = math.inf
            workers = self._roster.first_workers(settings)[-1]
            if workers > 1 and strategy_for(settings, workers).can_start_early:
                self._start(given, settings, proof_folder, deadline)
        if problem:
            self._prepared = self._given = None

    def _start(self, problem: Problem, settings: Settings, proof_folder: str | None, deadline: float) -> None:
        plan = self._roster.plan
        if not plan:
            plan = self._roster.make_plan(settings, problem, proof_folder)
            self._broadcast.send(plan)
        conflicts, ticks = (
            FOREVER if limit is None else limit for limit in (settings.conflict_limit, settings.tick_limit)
        )
        is_early = self._prepared is None
        idle = self._warden.admit(problem)
        seconds_left = deadline - time.monotonic()
        self._broadcast.send(Query(self._number, problem, conflicts, ticks, seconds_left, self._given, is_early, idle))
        self.has_started = True
        self._ledger.start_search()
        size = f"{counted(plan.workers, 'worker')} on {counted(plan.ranks, 'rank')}"
        self._comment(f"searching {counted(problem.variables, 'variable')} with {size}")
        if unproved := [name for name in SPECIALISTS if settings.option(name) and name not in settings.specialists()]:
            self._ledger.observer.comment(f"off, because they cannot write DRAT: {', '.join(unproved)}")

    def _comment(self, text: str) -> None:
        self._ledger.observer.comment(f"{self._ledger.elapsed():.2f} s: {text}")
