"""A solver for CPMpy. Its interface to RC2 turns a model into hard and soft clauses, and we minimise those."""

from typing import Any

from cpmpy.solvers.rc2 import CPM_rc2
from cpmpy.solvers.solver_interface import ExitStatus, SolverStatus

from portfolio._imports import own_packages
from portfolio.api.solve import minimize_on
from portfolio.common.errors import carry_on
from portfolio.common.result import Status
from portfolio.formula.linear import LinearList
from portfolio.formula.objects import read_linear
from portfolio.job.loop import transport_for
from worker.encodings.encode import encode
from worker.structures.literals import split_clauses, to_dimacs

_STATUSES = {
    Status.OPTIMUM: ExitStatus.OPTIMAL,
    Status.SAT: ExitStatus.FEASIBLE,
    Status.UNSAT: ExitStatus.UNSATISFIABLE,
    Status.UNKNOWN: ExitStatus.UNKNOWN,
}


class CpmpySolver(CPM_rc2):
    def _pysat_pseudoboolean(self, cpm_expr: Any, conditional: Any = None) -> list[list[int]]:
        """Encode a weighted sum, for which CPMpy would need a library in C++."""
        weighted, bound = cpm_expr.args
        terms = zip(weighted.args[0], self.solver_vars(weighted.args[1]), strict=True)
        guard = [] if conditional is None else [-self.solver_var(conditional)]
        read_linear(stated := LinearList(), terms, cpm_expr.name, bound)
        out = encode(*stated.whole().arrays, self.pysat_vpool.top, carry_on)
        self.pysat_vpool.top = out.variables
        return [[*map(to_dimacs, clause), *guard] for clause in split_clauses(out.clauses.take())]

    def solve(self, time_limit: float | None = None, **options: Any) -> bool:
        """Take the options of `portfolio.minimize`. At a limit, the variables get the best values so far."""
        self.user_vars = self._int2bool_user_vars()
        with own_packages():
            options |= {"time_limit": time_limit}
            found = minimize_on(transport_for(None), self.pysat_solver, None, (), None, options)
        self.cpm_status = SolverStatus("portfolio")
        self.cpm_status.runtime = found.statistics["seconds"]
        self.cpm_status.exitstatus = _STATUSES[Status.SAT if found and not self.has_objective() else found.status]
        return bool(self._process_solution(found.model))
