"""Handing one worker's simplifications to a large team, most of whose workers eliminate no variable themselves."""

from portfolio.tactics.searcher import SearchTactic
from sharing.cubes.messages import Mode
from worker.config.presets import ELIMINATING_PART
from worker.data.problem import UNKNOWN
from worker.engine.forms import Form
from worker.engine.preprocess import simplified_by

_MOST_LEFT = 0.5  # of the variables; a move costs each worker its scores and most clauses, and at 0.7 that lost 5%


class Simplifying(SearchTactic):
    """Publishes its solver's formula as a form once that is much smaller. It has the team's units and equivalences."""

    def update(self) -> None:
        searcher, form, shares = self.searcher, self.search.form, self.searcher.shares
        is_racing = searcher.pool.directive.mode != Mode.SPLITTING and not self.worker.is_in_cube
        is_due = self.worker.free_variables < _MOST_LEFT * form.problem.variables and is_racing
        self.is_over = not form.back or len(form.problem.xors) + len(form.problem.guide) > 0
        is_due = is_due and shares.lead == form.number and len(shares.crew) > ELIMINATING_PART
        self.share = float(is_due and shares.place_of(searcher.index) in shares.crew[:ELIMINATING_PART])

    def work(self, ticks: int, conflict_limit: int) -> int:
        form, log = self.search.form, self.worker.log
        if simpler := simplified_by(self.worker):
            new = Form("simplified", *simpler, parent=form.number, is_proved=form.is_proved, replaces_parent=True)
            new.epoch = log.epoch if log else form.epoch
            self.searcher.query.news.forms.append(new)
        self.close()
        return UNKNOWN
