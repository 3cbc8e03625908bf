"""`portfolio.Solver`: an incremental solver with the methods and meanings of PySAT's."""

import copy
import math
import threading
import time
import warnings
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import wraps
from itertools import filterfalse, takewhile
from math import hypot
from operator import attrgetter
from typing import Any, NoReturn, Self, TypeVar, cast

from portfolio._imports import own_packages
from portfolio.api.constraints import MOST_WAITING, Constraints, listed
from portfolio.api.models import checked_projection
from portfolio.api.request import Caller, OnImprovement, minimum_of
from portfolio.api.solve import estimate_of
from portfolio.common.configuring import checked_alone, make_settings, optimising
from portfolio.common.errors import InputError, SolverError
from portfolio.common.result import Estimate, Minimum, Status
from portfolio.common.settings import Settings
from portfolio.formula.linear import LinearList
from portfolio.formula.objects import is_at_most, read_at_most, read_linear, read_weight, signed_numbers
from portfolio.formula.reading import read_formula, refuse_queries
from portfolio.job.blocking import BlockingJob
from portfolio.job.loop import transport_for
from portfolio.job.session import NO_LIMITS, Limits, Session, checked
from portfolio.query.messages import memory_cause
from portfolio.query.outcome import Outcome
from worker.data.problem import FOREVER, SAT, UNKNOWN
from worker.structures.literals import MAX_VARIABLES, as_literals, to_dimacs

_COUNTERS = ("restarts", "conflicts", "decisions", "propagations")
_IN_USE = "another thread is using this solver; only interrupt() may be called meanwhile"
_INTERRUPTIBLE = NO_LIMITS._replace(interruptible=True)
Method = TypeVar("Method", bound=Callable[..., Any])


class _Unavailable:
    """In place of the session, where there is none."""

    def __init__(self, cause: str) -> None:
        self._cause = cause

    def __getattr__(self, name: str) -> NoReturn:
        raise SolverError(self._cause)


def _out_of_memory(error: MemoryError) -> SolverError:
    return SolverError(f"{memory_cause(error)}; the solver keeps its clauses, and starts afresh with the next call")


def _exclusive(method: Method) -> Method:
    """Keep a second thread off the solver's memory, and turn a failed allocation into an error of ours."""

    @wraps(method)
    def guarded(self: "Solver", *arguments: Any, **keywords: Any) -> Any:
        if not self._lock.acquire(False):
            raise SolverError(_IN_USE)
        try:
            return method(self, *arguments, **keywords)
        except MemoryError as error:
            raise _out_of_memory(error) from None
        finally:
            self._lock.release()

    return cast(Method, guarded)


def _close(session: Session) -> None:
    with own_packages():
        session.close()


class Solver:
    """Add clauses and solve under assumptions, any number of times. What it has learnt lasts from call to call.

    >>> with Solver([[1, 2], [-1, 2]]) as solver:
    ...     solver.solve(assumptions=[-2]), solver.get_core()
    (False, [-2])

    `options` are those of `portfolio.solve`. With an mpi4py communicator as `comm`, all its ranks make a
    solver. Rank 0 uses it, and the others call `serve`. One thread at a time may use a solver; any may interrupt it.
    """

    def __init__(
        self, bootstrap_with: Any = None, threads: int | None = None, comm: Any = None, **options: Any
    ) -> None:
        self._status: bool | None = None
        self._lock = threading.RLock()
        self._budgets = {"conflicts": FOREVER, "propagations": FOREVER}
        self._seconds = self._all_seconds = 0.0
        self._closer: Any = None
        self._has_ambiguous_text = False
        self._disable("the solver has been deleted")
        with own_packages():
            job = None if comm is None else BlockingJob(transport_for(comm))
        self._served = job if job and job.rank else None
        if self._served:
            self._disable("only rank 0 uses the solver; the other ranks call serve()")
            return
        try:
            self._open(job, {"threads": threads, **options})
            if bootstrap_with is not None:
                self.append_formula(bootstrap_with)
        except BaseException:
            if job and not self._closer:  # the other ranks must not wait for ever
                job.finish(Outcome(), share=False)
            self.delete()
            raise

    @_exclusive
    def _open(self, job: BlockingJob | None, options: dict[str, Any]) -> None:
        options.pop("use_timer", None)  # calls are always timed
        settings = make_settings(options)
        self._session = session = Session(replace(settings, first=(), phases=(), xors=()), job)
        session.observer = Caller(settings)
        self._incremental = session.incremental
        self._given = Constraints(session.incremental)
        self._has_limits = (
            settings.has_limits or settings.check
        )  # either keeps a call off the straight way to its kernel
        self._closer = weakref.finalize(self, _close, session) if job else None
        for xor in settings.xors:
            self._given.add_xor(list(xor))
        self.set_first(settings.first)
        self.set_phases(settings.phases)

    def _disable(self, cause: str) -> None:
        self._session = _Unavailable(cause)  # type: ignore[assignment]
        self._incremental = _Unavailable(cause)  # type: ignore[assignment]
        self._given = _Unavailable(cause)  # type: ignore[assignment]
        self._has_limits = False

    @_exclusive
    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """An independent solver with the same clauses, what was learnt, phases, budgets and latest answer."""
        twin = type(self).__new__(type(self))
        self._session.settings  # noqa: B018 (raises if this solver cannot be used)
        with own_packages():
            vars(twin).update(
                copy.deepcopy(vars(self) | {"_closer": None, "_lock": None}, memo), _lock=threading.RLock()
            )
        return twin

    def __copy__(self) -> Self:
        return copy.deepcopy(self)

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Solver cannot be pickled; copy.deepcopy copies it within a process")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.delete()

    def serve(self) -> None:
        """On the other ranks of `comm`: help with rank 0's calls until it deletes its solver."""
        job, self._served = self._served, None
        if job:
            with own_packages():
                try:
                    outcome = job.serve(may_be_aborted=False)
                finally:
                    job.close(wait=True)
            if outcome.error:
                raise outcome.error

    @_exclusive
    def delete(self) -> None:
        """Free the memory, and let the other ranks go. Dropping the solver does the same."""
        self.serve()
        self._status = None
        self._disable("the solver has been deleted")
        if self._closer:
            self._closer()

    def add_clause(self, clause: Iterable[int], no_return: bool = True) -> bool | None:
        """Add a clause. With `no_return=False`, return False if propagation now refutes the formula."""
        if not self._lock.acquire(False):
            raise SolverError(_IN_USE)
        try:  # programs add millions, so the usual case calls nothing but C
            given = self._given
            is_usual = type(clause) is list and no_return and not given.hidden and len(given.waiting) < MOST_WAITING
            if is_usual and 0 not in clause and hypot(*clause) <= MAX_VARIABLES:
                given.waiting.fromlist([*clause, 0])
                return None
        except (TypeError, ValueError, OverflowError, MemoryError):
            pass  # the general way says what is wrong
        finally:
            self._lock.release()
        return self._add_any_clause(clause, no_return)

    @_exclusive
    def _add_any_clause(self, clause: Iterable[int], no_return: bool) -> bool | None:
        self._given.add_clause(listed(clause, "clause"))
        return None if no_return else self._is_consistent()

    @_exclusive
    def add_xor_clause(
        self, lits: Iterable[int] | None = None, value: bool = True, *, literals: Iterable[int] | None = None
    ) -> None:
        """Require that the exclusive-or of the literals is `value`. PySAT calls them `lits`.

        >>> solver = Solver([[1]])
        >>> solver.add_xor_clause([1, 2])
        >>> solver.solve(), solver.get_model()
        (True, [1, -2])
        """
        numbers = listed(literals if lits is None else lits, "clause")
        if value or numbers:
            self._given.add_xor(numbers if value else [-numbers[0], *numbers[1:]])

    def _is_consistent(self) -> bool:
        consistent = self.propagate()[0]
        self._status = self._status if consistent else False
        return consistent

    @_exclusive
    def append_formula(self, formula: Any, no_return: bool = True) -> bool | None:
        """Add anything that `portfolio.solve` takes. A numpy array has one clause a row."""
        items = formula.clauses if hasattr(formula, "nv") and hasattr(formula, "clauses") else formula
        if type(items) in (list, tuple):
            constraints = LinearList()
            for own in *getattr(formula, "atmosts", ()), *filter(is_at_most, items):
                read_at_most(constraints, *own)  # first, so that a refusal adds nothing
            for clause in filterfalse(is_at_most, items) if constraints.count else items:
                self.add_clause(clause)
            if constraints.count:
                self._given.add_linear(constraints)
        else:
            read = refuse_queries(read_formula(formula, self._session.settings, preferred="cnf"))
            for warning in read.warnings:
                warnings.warn(warning, stacklevel=3)
            self._has_ambiguous_text |= read.is_ambiguous
            self._given.add_formula(read)
        return None if no_return else self._is_consistent()

    @_exclusive
    def add_atmost(
        self, lits: Iterable[int], k: int, weights: Iterable[int] | None = None, no_return: bool = True
    ) -> bool | None:
        """Require that the true literals number, or weigh, at most `k`. The variables that this adds never show.

        >>> solver = Solver([[1], [2, 3]])
        >>> solver.add_atmost([1, 2, 3], 1)
        >>> solver.solve()
        False
        """
        read_at_most(constraint := LinearList(), lits, k, weights)
        self._given.add_linear(constraint)
        return None if no_return else self._is_consistent()

    @_exclusive
    def add_linear(self, terms: Iterable[tuple[int, int]], relation: str, bound: int) -> None:
        """Compare a sum with a bound. Each term is a coefficient and a literal, which counts as 1 if it is true.

        >>> solver = Solver()
        >>> solver.add_linear([(3, 1), (2, 2), (2, 3)], "=", 4)
        >>> solver.solve(), solver.get_model()
        (True, [-1, 2, 3])
        """
        read_linear(constraint := LinearList(), terms, relation, bound)
        self._given.add_linear(constraint)

    @_exclusive
    def add_soft(self, clause: Iterable[int], weight: int = 1) -> None:
        """Have `minimize` count the weight if the clause is false. Other calls take no notice of it."""
        self._given.add_soft(read_weight(weight, "a soft clause"), signed_numbers(clause, "a soft clause"))

    @_exclusive
    def clear_soft(self) -> None:
        """Drop the objective, and keep all else."""
        self._given.clear_soft()

    @_exclusive
    def minimize(
        self,
        assumptions: Iterable[int] | None = None,
        on_improvement: OnImprovement | None = None,
        time_limit: float | None = None,
    ) -> Minimum:
        """Find the model whose false soft clauses weigh the least, or the best by the limit or by `interrupt`.

        It starts from the last call's cores and best model, and from any phases that were set since.

        >>> solver = Solver([[1, 2]])
        >>> solver.add_soft([-1], 3), solver.add_soft([-2], 5)
        >>> solver.minimize().cost, solver.minimize([-1]).cost
        (3, 5)
        """
        if self._has_ambiguous_text:
            raise InputError("a text that is valid as WCNF too was read as CNF; give the solver a `format`")
        given, settings = self._given, optimising(self._with_time_limit(time_limit))
        assumed, formula = as_literals(given.own(assumptions, "assumptions")), given.as_formula()
        with self._calling(settings, on_improvement) as (limits, caller):
            outcome = self._session.settle_here(settings, caller, formula, assumed)
            outcome = outcome or self._session.pursue(settings, limits, caller, lambda _: (formula, assumed))
        if general := tuple(takewhile(attrgetter("is_general"), outcome.cores)):
            given.cores = general
        if outcome.model:
            given.guess = dict(enumerate(outcome.model.numbers(), 1))
        if caller.checked(outcome).status == Status.UNSAT:
            self._status = False
            self._incremental.take_core(outcome.failed)
        elif not len(assumed) and (lower := outcome.statistics["lower_bound"]) is not None:
            given.least_paid = lower - given.offset
        return minimum_of(outcome, given.shown_model)

    def _with_time_limit(self, time_limit: float | None) -> Settings:
        settings = self._session.settings
        if time_limit is None:
            return settings
        return replace(settings, time_limit=checked_alone({"time_limit": time_limit}).time_limit)

    @_exclusive
    def learnt_clauses(self) -> list[list[int]]:
        """Return the units and the learnt clauses that the solver holds now. Each follows from the clauses as given."""
        self._given.flush()
        clauses = (list(map(to_dimacs, clause)) for clause in self._incremental.learnt_clauses())
        return [shown for clause in clauses if len(shown := self._given.shown(clause)) == len(clause)]

    @_exclusive
    def solve(self, assumptions: Iterable[int] | None = None) -> bool:
        """Return whether the clauses are satisfiable under the assumptions. At a limit of the options, it raises."""
        limits = (
            Limits.of(self._session.settings, time.monotonic())._replace(interruptible=False)
            if self._has_limits
            else NO_LIMITS
        )
        if (satisfied := self._call(assumptions, limits, self._has_limits)) is None:
            raise SolverError("a limit was reached before the answer; solve_limited returns None in that case")
        return satisfied

    @_exclusive
    def solve_limited(self, assumptions: Iterable[int] | None = None, expect_interrupt: bool = False) -> bool | None:
        """As `solve`, but return None after `interrupt`, or past a budget or one of the options' limits."""
        if self._has_limits or self._session.interrupted or min(self._budgets.values()) < FOREVER:
            return self._call(assumptions, self._limits(), is_limited=True)
        return self._call(assumptions, _INTERRUPTIBLE, is_limited=False)

    def _call(self, assumptions: Iterable[int] | None, limits: Limits, is_limited: bool) -> bool | None:
        """An easy call takes microseconds, so one without limits goes straight to its kernel."""
        started, given, session = time.perf_counter(), self._given, self._session
        self._status = None
        is_bare = assumptions is None and not given.unencoded.count
        numbers = given.waiting if is_bare else given.followed_by(assumptions, "assumptions")
        status = session.start(numbers, limits) if is_limited else self._incremental.call(*numbers.buffer_info())
        del given.waiting[:]
        if status == UNKNOWN:
            with own_packages():
                status = session.go_on(session.ends if is_limited else limits)
        self._status = None if status == UNKNOWN else checked(status) == SAT
        self._seconds = time.perf_counter() - started
        self._all_seconds += self._seconds
        return self._status

    def _limits(self) -> Limits:
        own = Limits.of(self._session.settings, time.monotonic())
        conflicts = min(own.conflicts, self._budgets["conflicts"])
        return own._replace(conflicts=conflicts, propagations=self._budgets["propagations"])

    def conf_budget(self, budget: int = -1) -> None:
        """Conflicts for each later `solve_limited`, in each worker. 0 or -1 lifts the limit."""
        self._budgets["conflicts"] = int(budget) if budget > 0 else FOREVER

    def prop_budget(self, budget: int = -1) -> None:
        """The same for propagations. Such a call stays on the calling thread."""
        self._budgets["propagations"] = int(budget) if budget > 0 else FOREVER

    def interrupt(self) -> None:
        """From any thread: end `solve_limited` and `minimize`, now and until `clear_interrupt`."""
        if isinstance(self._session, Session):
            self._session.interrupt()

    def clear_interrupt(self) -> None:
        self._session.interrupted = False

    def get_status(self) -> bool | None:
        return self._status

    @_exclusive
    def get_model(self) -> list[int] | None:
        """After True: one signed integer for each variable, checked against the clauses and the assumptions."""
        return self._given.model() if self._status else None

    @_exclusive
    def get_core(self) -> list[int] | None:
        """After False: assumptions that contradict the clauses. As in PySAT, None if the clauses do that alone."""
        return self._given.core() or None if self._status is False else None

    def enum_models(
        self, assumptions: Iterable[int] | None = None, projection: Iterable[int] = ()
    ) -> Iterator[list[int]]:
        """Each model is ruled out by a clause before it is yielded. With `projection`, only those variables count."""
        assumed, variables = list(listed(assumptions, "assumptions")), checked_projection(projection)
        while self.solve(assumed):
            model = self.get_model() or []
            if max(variables, default=0) > len(model):
                raise InputError("the projection has a variable that is not in the formula")
            model = [model[variable - 1] for variable in variables] if variables else model
            self.add_clause([-literal for literal in model])
            yield model

    @_exclusive
    def count_models(self, assumptions: Iterable[int] | None = None, projection: Iterable[int] | None = None) -> int:
        """Return the number of models, which all workers list between them. Unlike `enum_models`, it adds no clause.

        >>> Solver([[1, 2], [2, 3]]).count_models(projection=[1, 2])
        3
        """
        variables = range(1, self.nof_vars() + 1) if projection is None else checked_projection(projection)
        settings = replace(self._session.settings, goal="enumerate", models=math.inf, strategy="auto")
        statistics = self._pursue_projected(settings, assumptions, variables).statistics
        if not statistics["models_complete"]:
            raise SolverError("a limit was reached before the last model")
        return statistics["models"]

    @_exclusive
    def estimate(
        self, assumptions: Iterable[int] | None = None, time_limit: float | None = None, precision: float | None = None
    ) -> Estimate:
        """Sample cubes until the limit or precision, and say how long a refutation would take, as `estimate` does."""
        precision = checked_alone({"precision": precision}).precision
        settings = replace(self._with_time_limit(time_limit), strategy="auto", precision=precision)
        return estimate_of(self._pursue_projected(settings.for_estimate(), assumptions, ()).statistics)

    def _pursue_projected(
        self, settings: Settings, assumptions: Iterable[int] | None, variables: Iterable[int]
    ) -> Outcome:
        """These goals end in no refutation that could be checked."""
        self.propagate(variables)
        projection = self._incremental.assumptions
        self.propagate(assumptions)
        with self._calling(settings := replace(settings, check=False)) as (limits, caller):
            outcome = self._session.pursue(settings, limits._replace(interruptible=False), caller, projection)
        return caller.checked(outcome)

    @contextmanager
    def _calling(
        self, settings: Settings, on_improvement: OnImprovement | None = None
    ) -> Iterator[tuple[Limits, Caller]]:
        """Time a call that pursues another goal than deciding, and give it its limits and its observer."""
        self._status, started = None, time.monotonic()
        caller = Caller(settings, on_improvement, self._given.shown_model)
        caller.stop = self._session.stop
        with own_packages():
            yield Limits.of(settings, started), caller
        self._seconds = time.monotonic() - started
        self._all_seconds += self._seconds

    @_exclusive
    def propagate(self, assumptions: Iterable[int] | None = None, phase_saving: int = 0) -> tuple[bool, list[int]]:
        """Return whether unit propagation finds no conflict, and what it assigns beyond what the clauses fix alone."""
        consistent = self._incremental.propagate(
            self._given.followed_by(assumptions, "assumptions"), bool(phase_saving)
        )
        del self._given.waiting[:]
        return consistent, self._given.shown(self._incremental.implied())

    @_exclusive
    def set_phases(self, literals: Iterable[int] | None = None) -> None:
        """Have every later decision on one of these variables make its literal true."""
        given = self._given
        numbers = given.followed_by(literals, "phases")
        self._incremental.prefer(numbers)
        given.guess.update((abs(number), number) for number in numbers[len(given.waiting) :])
        del given.waiting[:]

    @_exclusive
    def set_first(self, variables: Iterable[int] = ()) -> None:
        """Have later calls decide and split on these variables before all others, in place of any earlier ones."""
        self._incremental.decide_first(self._given.followed_by(variables, "variables"))
        del self._given.waiting[:]

    @_exclusive
    def nof_vars(self) -> int:
        return self._given.variables()

    @_exclusive
    def nof_clauses(self) -> int:
        """Return the number of all clauses that were added."""
        self._given.flush()
        return self._incremental.clauses

    def time(self) -> float:
        """Wall seconds of the last call."""
        return self._seconds

    def time_accum(self) -> float:
        return self._all_seconds

    def accum_stats(self) -> dict[str, int]:
        """Summed over all workers."""
        workers = self._session.worker_statistics()
        return {name: sum(worker[name] for worker in workers) for name in _COUNTERS}

    def supports_atmost(self) -> bool:
        return True

    def dec_budget(self, budget: int = -1) -> NoReturn:
        raise NotImplementedError("a limit on decisions is not supported; use conf_budget")

    def get_proof(self) -> NoReturn:
        raise NotImplementedError("an incremental solver writes no proof; portfolio.solve does")

    def start_mode(self, warm: bool = False) -> None:
        """Calls always start warm."""
