"""Racing: plain search of a whole form, beside the other workers' and with their clauses."""

from operator import sub

from portfolio.tactics.searcher import SearchTactic
from sharing.cubes.estimate import RaceShape
from sharing.cubes.messages import Mode
from worker.data.effort import NO_SEARCH, SearchEffort


class Racing(SearchTactic):
    """It has whatever time the cubes leave, and gathers the evidence on its form."""

    def update(self) -> None:
        self.share = self.search.share * (1 - self.search.cube_share)

    def work(self, ticks: int, conflict_limit: int) -> int:
        searcher, counters, form = self.searcher, self.worker.counters, self.search.form.number
        is_lead = form == searcher.shares.lead
        is_splitting = is_lead and searcher.pool.directive.mode == Mode.SPLITTING
        self.worker.return_to_race(with_clauses=not is_splitting)  # the next cube may come soon
        before = counters.ticks, counters.conflicts, counters.learnt_lbds, counters.conflict_levels
        status = self.worker.run(ticks, conflict_limit)
        after = counters.ticks, counters.conflicts, counters.learnt_lbds, counters.conflict_levels
        ticks, conflicts, lbds, levels = map(sub, after, before)
        efforts = searcher.query.news.efforts
        efforts[form] = SearchEffort(ticks, conflicts, lbds).joined(efforts.get(form, NO_SEARCH))
        if is_lead and levels:
            searcher.pool.note_race(RaceShape(1, min(lbds / levels, 1.0)))
        return status
