"""What silent ranks mean for a query: a warning, and in the end a restart if it cannot go on without them."""

from portfolio.common.errors import Restart
from portfolio.launch.liveness import LONG_SILENCES
from portfolio.query.states import RootState
from portfolio.root.context import QueryContext

_SETTLING_SILENCES = 0.25  # in which a silent rank's living neighbours come back


class Attendance:
    """Follows the roster's absent ranks while the query is open."""

    def __init__(self, context: QueryContext) -> None:
        self._context = context
        self._latest = self._told = frozenset[int]()
        self._changed_at = 0.0

    def _obstacle(self) -> str:
        context, settings = self._context, self._context.settings
        if context.is_in(RootState.PREPARING):
            return "the search cannot start"
        if next(context.roster.working(), None) is None:
            return "no worker is left"
        if settings.deterministic or settings.exchange == "allgather":
            return "the rounds wait for every rank"
        return "the proof cannot be saved" if context.proof and settings.checkpoint else ""

    def step(self) -> Restart | None:
        """Returns the reason to end the job, if there is one. Without a checkpoint, it waits long before that."""
        context, absent = self._context, self._context.roster.absent
        if absent is not self._latest:
            self._latest, self._changed_at = absent, context.now()
        silences = (context.now() - self._changed_at) / float(context.settings.option("silence"))
        if silences < _SETTLING_SILENCES or not (absent or self._told):
            return None
        if gone := absent - self._told:
            context.statistics.warn(f"{context.roster.named(gone)} fell silent")
        if back := self._told - absent:
            context.comment(f"{context.roster.named(back)} came back")
        self._told = absent
        if absent and (context.settings.checkpoint or silences >= LONG_SILENCES) and (obstacle := self._obstacle()):
            return Restart(f"without {context.roster.named(absent)}, {obstacle}")
        return None
