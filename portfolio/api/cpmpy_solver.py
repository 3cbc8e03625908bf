"""A solver for CPMpy. Its interface to PySAT turns a model into clauses and sums, which go to our own `Solver`."""

import threading
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from cpmpy.expressions.core import Comparison, Operator
from cpmpy.expressions.utils import flatlist
from cpmpy.solvers.pysat import CPM_pysat
from cpmpy.solvers.solver_interface import ExitStatus, SolverInterface, SolverStatus
from cpmpy.transformations.get_variables import get_variables
from cpmpy.transformations.normalize import toplevel_list
from cpmpy.transformations.to_cnf import to_cnf_objective
from pysat.formula import IDPool

from portfolio.api.solver import Solver
from portfolio.common.errors import InputError
from portfolio.common.result import Status

_STATUSES = {
    Status.OPTIMUM: ExitStatus.OPTIMAL,
    Status.SAT: ExitStatus.FEASIBLE,
    Status.UNSAT: ExitStatus.UNSATISFIABLE,
    Status.UNKNOWN: ExitStatus.UNKNOWN,
}
_MOST_UNARY_VALUES = 16  # of an integer in a sum; with more, a Boolean for each value makes the sum's encoding huge


class _Found(NamedTuple):
    status: Status
    model: list[int] | None
    core: list[int] | None = None
    seconds: float = 0.0


def _decide(solver: Solver, assumed: list[int], time_limit: float | None) -> Status:
    timer = threading.Timer(time_limit or 0, solver.interrupt)
    if time_limit:
        timer.start()
    try:
        return {True: Status.SAT, False: Status.UNSAT, None: Status.UNKNOWN}[solver.solve_limited(assumed)]
    finally:
        timer.cancel()
        if time_limit:
            timer.join()
        solver.clear_interrupt()


def _encoding_for(expression: Any) -> str:
    widest = max((variable.ub - variable.lb for variable in get_variables(expression)), default=0)
    return "binary" if widest >= _MOST_UNARY_VALUES else "auto"


class CpmpySolver(CPM_pysat):
    """Keeps what it has learnt from call to call. Options hold for all later calls.

    With `comm`, all its ranks make each call and get its result, and each call starts afresh.
    """

    def __init__(self, model: Any, options: dict[str, Any]) -> None:
        self._comm = options.pop("comm", None)
        self._options, self._told = options, list[tuple[str, tuple[Any, ...]]]()
        self._solver = Solver(**options)
        self.pysat_solver, self.pysat_vpool, self.objective_ = self, IDPool(), None
        self.ivarmap: dict[str, Any] = {}
        self.encoding = "auto"
        SolverInterface.__init__(self, "portfolio", model)

    @property
    def native_model(self) -> Solver:
        return self._solver

    def _tell(self, method: str, *arguments: Any) -> None:
        self._told.append((method, arguments))
        getattr(self._solver, method)(*arguments)

    def _tell_again(self, solver: Solver) -> Solver:
        for method, arguments in self._told:
            getattr(solver, method)(*arguments)
        return solver

    def _take_options(self, options: dict[str, Any]) -> None:
        """Other options take a new solver."""
        self._comm = options.pop("comm", self._comm)
        if (options := self._options | options) != self._options:
            self._solver, self._options = self._tell_again(Solver(**options)), options

    def _on_all_ranks(self, ask: Callable[[Solver], _Found]) -> _Found:
        found: _Found | Exception | None = None
        try:
            with Solver(comm=self._comm, **self._options) as solver:  # the other ranks serve it as they leave
                found = None if self._comm.rank else ask(self._tell_again(solver))
        except Exception as error:
            found = error
        shared: _Found | Exception = self._comm.bcast(found)
        if isinstance(shared, Exception):
            raise shared
        return shared

    def transform(self, cpm_expr: Any) -> list[Any]:
        """Constraints on small domains come first, so that their integers get a Boolean for each value."""
        groups: dict[str, list[Any]] = {"auto": [], "binary": []}
        for constraint in toplevel_list(cpm_expr):
            groups[_encoding_for(constraint)].append(constraint)
        transformed = []
        for self.encoding, constraints in groups.items():
            transformed += super().transform(constraints)
        return transformed

    def _add_clause(self, lits: list[int]) -> None:
        self._tell("add_clause", lits)

    def _post_constraint(self, cpm_expr: Any) -> None:
        condition, stated = cpm_expr.args if cpm_expr.name == "->" else (None, cpm_expr)
        if not isinstance(stated, Comparison) or not isinstance(stated.args[0], Operator):
            super()._post_constraint(cpm_expr)
            return
        total, bound = stated.args
        weights, variables = total.args if total.name == "wsum" else ([1] * len(total.args), total.args)
        terms = list(zip(map(int, weights), self.solver_vars(variables), strict=True))
        for sign in {"<=": (1,), ">=": (-1,), "==": (1, -1)}[stated.name]:
            signed, most = [(sign * weight, literal) for weight, literal in terms], sign * int(bound)
            if condition is not None and (slack := sum(max(weight, 0) for weight, _ in signed) - most) > 0:
                signed.append((-slack, -self.solver_var(condition)))
            self._tell("add_linear", signed, "<=", most)

    def has_objective(self) -> bool:
        return self.objective_ is not None

    def objective(self, expr: Any, minimize: bool) -> None:
        get_variables(expr, collect=self.user_vars)
        weights, variables, _, definitions = to_cnf_objective(
            -expr if minimize else expr, encoding=_encoding_for(expr), csemap=self._csemap, ivarmap=self.ivarmap
        )
        for constraint in self.transform(definitions):
            self._post_constraint(constraint)
        self._tell("clear_soft")
        self.objective_ = expr
        for weight, literal in zip(weights, self.solver_vars(variables), strict=True):
            self._tell("add_soft", [literal], int(weight))

    def solution_hint(self, cpm_vars: Any, vals: Any) -> None:
        get_variables(variables := flatlist(cpm_vars), collect=self.user_vars)
        self._int2bool_user_vars()
        literals = []
        for variable, value in zip(variables, flatlist(vals), strict=True):
            terms, offset = ([(1, variable)], 0) if variable.is_bool() else self.ivarmap[variable.name].encode_term()
            left = int(value) - offset
            for weight, bit in sorted(terms, key=lambda term: -term[0]):
                is_true = 0 < weight <= left or (not weight and value == offset)
                literals.append(self.solver_var(bit if is_true else ~bit))
                left -= weight * is_true
        self._tell("set_phases", literals)
        self._tell("propagate", literals, 1)  # so that the variables of the encodings agree with them

    def solve(
        self,
        time_limit: float | None = None,
        assumptions: Iterable[Any] | None = None,
        on_improvement: Callable[[int], object] | None = None,
        display: Any = None,
        **options: Any,
    ) -> bool:
        """At a limit, the variables get the best values so far. They have a better model's during either callback."""
        if time_limit is not None and time_limit <= 0:
            raise ValueError("the time limit must be positive")
        self._take_options(options)
        self.user_vars, self.assumption_vars = self._int2bool_user_vars(), list(assumptions or ())
        assumed, self.cpm_status = self.solver_vars(self.assumption_vars), SolverStatus(self.name)

        def improved(_: int, model: list[int]) -> None:
            self._take(_Found(Status.SAT, model))
            self.print_display(display)
            if on_improvement:
                on_improvement(self.objective_value())

        def ask(solver: Solver) -> _Found:
            if self.has_objective():
                best = solver.minimize(assumed, improved if on_improvement or display is not None else None, time_limit)
                status, model = best.status, best.model
            else:
                status, model = _decide(solver, assumed, time_limit), solver.get_model()
            return _Found(status, model, solver.get_core(), solver.time())

        return self._take(ask(self._solver) if self._comm is None else self._on_all_ranks(ask))

    def _take(self, found: _Found) -> bool:
        self.cpm_status.exitstatus, self.cpm_status.solve_time = _STATUSES[found.status], found.seconds
        has_model, self._core = bool(self._process_solution(found.model)), set(found.core or ())
        self.objective_value_ = self.objective_.value() if has_model and self.objective_ is not None else None
        return has_model

    def get_core(self) -> list[Any]:
        if self.cpm_status.exitstatus != ExitStatus.UNSATISFIABLE:
            raise InputError("there is a core only after a call that has found no model")
        return [variable for variable in self.assumption_vars if self.solver_var(variable) in self._core]
