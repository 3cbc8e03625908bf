"""The cubes that a user gives, on their way into the workers' numbering."""

import numpy as np

from portfolio.common.errors import InputError
from portfolio.common.wording import counted
from portfolio.cubes.campaign import Campaign
from portfolio.cubes.cube import Literals
from portfolio.cubes.first import first_cubes
from portfolio.formula.dimacs import read_cubes
from portfolio.formula.formula import Formula
from portfolio.query.messages import Remark
from portfolio.settings import Settings
from worker.data.numbering import Numbering
from worker.jit import IntSpan


class GivenCubes:
    """They come from `--cubes`, or are the queries of an incremental file."""

    def __init__(self, formula: Formula, settings: Settings) -> None:
        queries = formula.queries or []
        if queries and settings.cubes:
            raise InputError("the formula's file has cubes of its own, so --cubes cannot give others")
        if queries and (queries[0].words < len(formula.clauses) or queries[0].xors < len(formula.xors)):
            raise InputError("to be read as cubes, the file's `a` lines must come after all its clauses")
        self._cubes = read_cubes(settings.cubes) if settings.cubes else [query.assumptions for query in queries]

    def _in_numbering(self, numbering: Numbering) -> list[Literals]:
        """A variable that the formula lacks is left out, which only makes its cubes larger."""
        used = np.array(sorted({abs(number) for cube in self._cubes for number in cube}), np.int32)
        variables = np.flatnonzero(np.isin(numbering.names, used[used <= numbering.last_name]))
        known = dict(zip(numbering.names[variables].tolist(), variables.tolist(), strict=True))
        return [
            tuple(2 * known[abs(number)] + (number < 0) for number in cube if abs(number) in known)
            for cube in self._cubes
        ]

    def literals(self, numbering: Numbering) -> IntSpan:
        return np.array(sorted({literal for cube in self._in_numbering(numbering) for literal in cube}), np.int32)

    def campaign(self, numbering: Numbering, earlier: Campaign) -> tuple[Campaign, Remark | None]:
        """The cubes of a checkpoint go before these."""
        if not self._cubes or earlier.refuted or len(earlier.open) > 1:
            return earlier, None
        leaves, gaps = first_cubes(self._in_numbering(numbering))
        text = f"starting from {counted(len(self._cubes), 'cube')}"
        more = f"; what they leave out is searched as well, as {gaps:,} more" if gaps else ""
        return earlier._replace(open=leaves), Remark(text + more)
