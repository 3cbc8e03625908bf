"""What every rank does: take the queries, run its workers, report, and hand over its proof parts."""

import math
import threading
import time
from collections import deque

from portfolio.job.deputy import Deputy
from portfolio.job.faults import RootWatch
from portfolio.job.messages import Finish, Heartbeat, Hello, Retire, Shed, Stop, Takeover, Usage
from portfolio.launch.resources import own_resources, resident_memory
from portfolio.query.chores import Chore, ChoreEnded
from portfolio.query.keeper import SaveRequest
from portfolio.query.messages import ROOT, Plan, Post, Query, Report
from portfolio.query.proof import ProofRequest, ProofSource
from portfolio.query.statistics import REPORT_SECONDS
from portfolio.strategies.table import strategy_for
from portfolio.strategies.team import Team
from sharing.transport import Transport
from worker.engine import PACKAGES as WORKER_PACKAGES
from worker.engine import Worker
from worker.jit import cache
from worker.jit.memory import return_free_memory

PACKAGES = [*WORKER_PACKAGES, "worker.specialists", "sharing", "portfolio.formula"]
_STRAGGLER_SECONDS = 0.3  # unless it must wait, a rank reports its counters even if a thread has not ended by then
_HEARTBEATS_PER_PATIENCE = 4
_USAGE_SECONDS = 0.1  # between looks at this rank's memory
_USAGE_STEP = 0.01  # a smaller relative change is not reported


def _compile(compiled: threading.Event) -> None:
    cache.build_all(PACKAGES)
    compiled.set()


class Member:
    def __init__(self, transport: Transport, post: Post) -> None:
        self._transport = transport
        self._rank = transport.rank
        self._post = post
        self.plan: Plan | None = None
        self.team: Team | None = None
        self.stop: Stop | None = None  # of the latest query, once that is ending
        self.finish: Finish | None = None
        self.adopted: Worker | None = None  # takes the place of worker 0
        self.is_searching = False
        self.watch = RootWatch()
        self.deputy = Deputy(self._rank, transport.size, post)
        self._queries: deque[Query] = deque()
        self._proof_requests: list[ProofRequest] = []
        self._proof_sources: dict[int, ProofSource] = {}  # by join
        self._usage = Usage(self._rank, 0, 0)
        self._usage_at = 0.0
        self._to_retire: list[int] = []  # an order can overtake the query
        self._report_at = self._heartbeat_at = math.inf
        self.compiled = compiled = threading.Event()
        Chore("compiling", lambda: _compile(compiled), self._rank, post)
        post(ROOT, Hello(self._rank, own_resources()))

    def on_plan(self, plan: Plan) -> None:
        self.plan = plan

    def on_query(self, query: Query) -> None:
        """A query comes down the tree, so its `Stop`, which comes straight from the root, can overtake it."""
        self._queries.append(query)
        if not self.stop or query.number > self.stop.query:
            self.stop = None
            self.deputy.take(query.given)
            self.watch.expect_within(query.seconds_left)

    def on_stop(self, stop: Stop) -> None:
        self.stop = stop
        self.deputy.stand_down()
        self.watch.expect_within(stop.patience)
        self._report_at = time.monotonic() + _STRAGGLER_SECONDS
        self._heartbeat_at = time.monotonic() + stop.patience / _HEARTBEATS_PER_PATIENCE
        if self.team and self.is_searching:
            self.team.stop()
        self.is_searching = False

    def on_heartbeat(self, _: Heartbeat) -> None:
        self.watch.expect_within(0)

    def on_takeover(self, _: Takeover) -> None:
        self.watch.expect_within(0)

    def on_proof_request(self, request: ProofRequest) -> None:
        self._proof_requests.append(request)

    def on_save_request(self, _: SaveRequest) -> None:
        if self.team and self.is_searching:
            self.team.save()

    def on_shed(self, _: Shed) -> None:
        if self.team:
            self.team.shed()

    def on_retire(self, order: Retire) -> None:
        self._to_retire.append(order.worker)

    def on_chore_ended(self, ended: ChoreEnded) -> None:
        ended.chore.done = True

    def on_finish(self, finish: Finish) -> None:
        self.finish = finish

    def step(self) -> None:
        if self._queries and self.plan and self.compiled.is_set():
            self._take_queries(self.plan)
        while self.team and self._to_retire:
            self.team.retire(self._to_retire.pop())
        self._proof_requests = [request for request in self._proof_requests if not self._send_proof_piece(request)]
        if not self.stop and time.monotonic() >= self._usage_at:
            self._report_usage()
        if self.stop:
            self._wind_down(self.stop)
        elif self.team and self.is_searching and time.monotonic() >= self._report_at:
            self._report_at = time.monotonic() + REPORT_SECONDS
            return_free_memory()
            if self._rank == ROOT or not self._transport.backlog(ROOT):
                self._post(ROOT, self.team.report(final=False))

    def _send_proof_piece(self, request: ProofRequest) -> bool:
        """Returns False while the parts are not yet sealed."""
        if request.join not in self._proof_sources:
            if self.team and not self.team.seal_past(request.last_epoch):
                return False
            self._proof_sources[request.join] = ProofSource(self._rank, self.team.logs() if self.team else {}, request)
        piece = self._proof_sources[request.join].next_piece()
        if not piece.segments:
            del self._proof_sources[request.join]
        self._post(ROOT, piece)
        return True

    def _report_usage(self) -> None:
        self._usage_at = time.monotonic() + _USAGE_SECONDS
        usage, last = Usage(self._rank, *resident_memory()), self._usage
        if abs(usage.own - last.own) + abs(usage.shared - last.shared) > _USAGE_STEP * last.own:
            self._usage = usage
            self._post(ROOT, usage)

    def _take_queries(self, plan: Plan) -> None:
        if not self.team:
            self.team = strategy_for(plan.settings, plan.workers)(self._rank, plan, self._post)
            if self.adopted:
                self.team.runners[0].adopt(self.adopted)
        while self._queries:
            query = self._queries.popleft()
            self.team.take(query)
        if not self.stop:
            self.team.start(query)
            self.is_searching = True
            self._report_at = time.monotonic() + REPORT_SECONDS

    def _wind_down(self, stop: Stop) -> None:
        now, team = time.monotonic(), self.team
        if self._report_at < math.inf:
            may_leave_stragglers = now >= self._report_at and not stop.must_wait
            if not team or team.has_ended() or may_leave_stragglers:
                self._report_at = math.inf
                self._post(ROOT, team.report(True, stop.round) if team else Report(self._rank, True, [], {}))
        elif stop.has_successor:
            self.watch.expect_within(math.inf)
            self._heartbeat_at = math.inf
        if now >= self._heartbeat_at and self._rank != ROOT and not self._transport.backlog(ROOT):
            self._heartbeat_at = now + stop.patience / _HEARTBEATS_PER_PATIENCE
            self._post(ROOT, Heartbeat(self._rank))
