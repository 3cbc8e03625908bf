"""`portfolio.Solver`: an incremental solver with the methods and meanings of PySAT's."""

import copy
import time
import weakref
from array import array
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, Self

from portfolio._imports import own_packages
from portfolio.api.hidden import HiddenVariables
from portfolio.api.solve import observer_for
from portfolio.common.errors import InputError, SolverError
from portfolio.formula.cardinality import AtMost, at_most_clauses
from portfolio.formula.formula import Formula
from portfolio.formula.objects import internal_literals, read_at_most, read_formula
from portfolio.job.loop import Job, transport_for
from portfolio.job.session import NO_LIMITS, Limits, Session, checked
from portfolio.query.messages import memory_cause
from portfolio.query.outcome import Outcome
from portfolio.settings import make_settings
from worker.data.status import FOREVER, SAT, UNKNOWN
from worker.structures.literals import MAX_VARIABLES, split_clauses, to_dimacs

_CLOSING = [0]
_MOST_WAITING = 1 << 20  # numbers that wait for the next call; more are passed on at once, to save memory
_COUNTERS = ("restarts", "conflicts", "decisions", "propagations")


def _listed(literals: Any, where: str) -> list[int]:
    """A list that `array.fromlist` takes. The usual case costs three passes at the speed of C."""
    if type(literals) is list:
        try:
            if not literals or (all(literals) and min(literals) >= -MAX_VARIABLES and max(literals) <= MAX_VARIABLES):
                return literals
        except (TypeError, ValueError):
            pass
    return list(map(to_dimacs, internal_literals(() if literals is None and where != "clause" else literals, where)))


class _Unavailable:
    """In place of the session, where there is none."""

    def __init__(self, cause: str) -> None:
        self._cause = cause

    def __getattr__(self, name: str) -> NoReturn:
        raise SolverError(self._cause)


def _out_of_memory(error: MemoryError) -> SolverError:
    return SolverError(f"{memory_cause(error)}; the solver keeps its clauses, and starts afresh with the next call")


@contextmanager
def _memory_errors() -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        raise _out_of_memory(error) from None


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
        self._numbers = array("i")  # clauses that wait for the next call, each closed by 0
        self._hidden: HiddenVariables | None = None
        self._budgets = {"conflicts": FOREVER, "propagations": FOREVER}
        self._seconds = self._all_seconds = 0.0
        self._closer: Any = None
        self._disable("the solver has been deleted")
        with own_packages():
            job = None if comm is None else Job(transport_for(comm))
        self._served = job if job and job.rank else None
        if self._served:
            self._disable("only rank 0 uses the solver; the other ranks call serve()")
            return
        try:
            with _memory_errors():
                self._open(job, {"threads": threads, **options})
            if bootstrap_with is not None:
                self.append_formula(bootstrap_with)
        except BaseException:
            if job and not self._closer:  # the other ranks must not wait for ever
                job.finish(Outcome(), share=False)
            self.delete()
            raise

    def _open(self, job: Job | None, options: dict[str, Any]) -> None:
        options.pop("use_timer", None)  # calls are always timed
        settings = make_settings(options)
        if settings.stats_json:
            raise InputError("an incremental solver writes no statistics file; see accum_stats()")
        self._session = session = Session(settings, job)
        session.observer = observer_for(settings.verbose)
        self._incremental = session.incremental
        self._closer = weakref.finalize(self, _close, session) if job else None

    def _disable(self, cause: str) -> None:
        self._session = _Unavailable(cause)  # type: ignore[assignment]
        self._incremental = _Unavailable(cause)  # type: ignore[assignment]

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """An independent solver with the same clauses, what was learnt, phases, budgets and latest answer."""
        twin = type(self).__new__(type(self))
        self._session.settings  # noqa: B018 (raises if this solver cannot be used)
        with own_packages(), _memory_errors():
            vars(twin).update(copy.deepcopy(vars(self) | {"_closer": None}, memo))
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

    def delete(self) -> None:
        """Free the memory, and let the other ranks go. Dropping the solver does the same."""
        self.serve()
        self._status = None
        self._numbers = array("i")
        self._disable("the solver has been deleted")
        if self._closer:
            self._closer()

    def add_clause(self, clause: Iterable[int], no_return: bool = True) -> bool | None:
        """With `no_return=False`, returns False if propagation now refutes the formula."""
        numbers = _listed(clause, "clause")
        self._append((self._hidden.own(numbers) if self._hidden else numbers) + _CLOSING)
        if not no_return:
            return self._is_consistent()
        if len(self._numbers) > _MOST_WAITING:
            self._flush()
        return None

    def add_xor_clause(self, literals: Iterable[int], value: bool = True) -> None:
        """Require that the exclusive-or of the literals is `value`. It needs no further variables.

        >>> solver = Solver([[1]])
        >>> solver.add_xor_clause([1, 2])
        >>> solver.solve(), solver.get_model()
        (True, [1, -2])
        """
        numbers = list(_listed(literals, "clause"))
        if value or numbers:
            with _memory_errors():
                self._incremental.add_xor(self._with(numbers if value else [-numbers[0], *numbers[1:]], "clause"))
            del self._numbers[:]

    def _append(self, numbers: list[int]) -> None:
        try:
            self._numbers.fromlist(numbers)  # whole or not at all
        except TypeError:
            raise InputError(f"expected integers, got {numbers!r:.60}") from None

    def _flush(self) -> None:
        with _memory_errors():
            self._incremental.add_numbers(self._numbers)
        del self._numbers[:]

    def _is_consistent(self) -> bool:
        consistent = self.propagate()[0]
        self._status = self._status if consistent else False
        return consistent

    def append_formula(self, formula: Any, no_return: bool = True) -> bool | None:
        """Anything that `portfolio.solve` takes. A numpy array has one clause a row."""
        listed = formula.clauses if hasattr(formula, "nv") and hasattr(formula, "clauses") else formula
        if type(listed) in (list, tuple):
            atmosts = [read_at_most(*own) for own in getattr(formula, "atmosts", ())]  # a refusal adds nothing
            for clause in listed:
                self.add_clause(clause)
        else:
            atmosts = self._append_read(read_formula(formula, self._session.settings.strict))
        for atmost in atmosts:
            self.add_atmost(*atmost)
        return None if no_return else self._is_consistent()

    def _append_read(self, read: Formula) -> list[AtMost]:
        if self._hidden:
            for clause in split_clauses(read.clauses):
                self.add_clause(list(map(to_dimacs, clause)))
        else:
            self._flush()
            with _memory_errors():
                self._incremental.add_listed(read.variables, read.clauses)
        for xor in read.xors:
            self.add_xor_clause(xor)
        return read.atmosts

    def add_atmost(
        self, lits: Iterable[int], k: int, weights: Iterable[int] | None = None, no_return: bool = True
    ) -> bool | None:
        """Require that at most `k` of the literals are true. The variables that this adds never show.

        >>> solver = Solver([[1], [2, 3]])
        >>> solver.add_atmost([1, 2, 3], 1)
        >>> solver.solve()
        False
        """
        literals, bound = read_at_most(lits, k, weights)
        self._hidden = hidden = self._hidden or HiddenVariables(self.nof_vars())
        literals = hidden.own(literals)
        clauses = at_most_clauses(AtMost(literals, bound), hidden.new_variable)
        clauses += [[literal, -literal] for literal in literals] if bound >= len(literals) else []  # they exist now
        self._append([number for clause in clauses for number in (*clause, 0)])
        return None if no_return else self._is_consistent()

    def _shown(self, numbers: list[int]) -> list[int]:
        return self._hidden.users(numbers) if self._hidden else numbers

    def learnt_clauses(self) -> list[list[int]]:
        """The units and the learnt clauses that the solver holds now. Each follows from the clauses as given."""
        self._flush()
        clauses = (list(map(to_dimacs, clause)) for clause in self._incremental.learnt_clauses())
        return [shown for clause in clauses if len(shown := self._shown(clause)) == len(clause)]

    def _with(self, literals: Iterable[int] | None, where: str) -> array:
        """The waiting clauses and then these literals. Whatever is raised later, the clauses still wait."""
        try:
            numbers = _listed(literals, where)
            return self._numbers + array("i", self._hidden.own(numbers) if self._hidden else numbers)
        except TypeError:
            raise InputError(f"{where}: expected integers, got {literals!r:.60}") from None

    def solve(self, assumptions: Iterable[int] | None = None) -> bool:
        """Are the clauses satisfiable together with the assumptions?"""
        started = time.perf_counter()
        self._status = None
        try:  # an easy call takes microseconds, which a context manager would double
            numbers = self._with(assumptions, "assumptions") if assumptions is not None else self._numbers
            status = self._incremental.call(*numbers.buffer_info())
            del self._numbers[:]
            if status == UNKNOWN:
                with own_packages():
                    status = self._session.go_on(NO_LIMITS)
        except MemoryError as error:
            raise _out_of_memory(error) from None
        self._status = satisfied = checked(status) == SAT
        self._seconds = time.perf_counter() - started
        self._all_seconds += self._seconds
        return satisfied

    def solve_limited(self, assumptions: Iterable[int] | None = None, expect_interrupt: bool = False) -> bool | None:
        """As `solve`, but None after `interrupt`, or past a budget or one of the options' limits."""
        session = self._session
        settings = session.settings
        is_limited = settings.has_limits or session.interrupted or min(self._budgets.values()) < FOREVER
        started = time.perf_counter()
        self._status = None
        try:
            numbers = self._with(assumptions, "assumptions")
            status = (
                session.start(numbers, self._limits()) if is_limited else self._incremental.call(*numbers.buffer_info())
            )
            del self._numbers[:]
            if status == UNKNOWN:
                with own_packages():
                    status = session.go_on(session.ends if is_limited else NO_LIMITS._replace(interruptible=True))
        except MemoryError as error:
            raise _out_of_memory(error) from None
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
        """From any thread: `solve_limited` returns None, now and until `clear_interrupt`."""
        if isinstance(self._session, Session):
            self._session.interrupt()

    def clear_interrupt(self) -> None:
        self._session.interrupted = False

    def get_status(self) -> bool | None:
        return self._status

    def get_model(self) -> list[int] | None:
        """After True: one signed integer for each variable, checked against the clauses and the assumptions."""
        model = self._incremental.model() if self._status else None
        return self._hidden.model(model) if self._hidden and model else model

    def get_core(self) -> list[int] | None:
        """After False: assumptions that contradict the clauses. As in PySAT, None if the clauses do that alone."""
        return self._shown(self._incremental.core()) or None if self._status is False else None

    def enum_models(
        self, assumptions: Iterable[int] | None = None, projection: Iterable[int] = ()
    ) -> Iterator[list[int]]:
        """Each model is ruled out by a clause before it is yielded. With `projection`, only those variables count."""
        assumed, variables = list(_listed(assumptions, "assumptions")), list(projection)
        if any(variable <= 0 for variable in variables) or len(set(variables)) < len(variables):
            raise InputError("a projection is distinct positive variables")
        while self.solve(assumed):
            model = self.get_model() or []
            if max(variables, default=0) > len(model):
                raise InputError("the projection has a variable that is not in the formula")
            model = [model[variable - 1] for variable in variables] if variables else model
            blocking = [-literal for literal in model]
            self._append((self._hidden.own(blocking) if self._hidden else blocking) + _CLOSING)
            yield model

    def propagate(self, assumptions: Iterable[int] | None = None, phase_saving: int = 0) -> tuple[bool, list[int]]:
        """Whether unit propagation finds no conflict, and what it assigns beyond what the clauses fix alone."""
        with _memory_errors():
            consistent = self._incremental.propagate(self._with(assumptions, "assumptions"), bool(phase_saving))
        del self._numbers[:]
        return consistent, self._shown(self._incremental.implied())

    def set_phases(self, literals: Iterable[int] | None = None) -> None:
        """Every later decision on one of these variables makes its literal true."""
        with _memory_errors():
            self._incremental.prefer(self._with(literals, "phases"))
        del self._numbers[:]

    def nof_vars(self) -> int:
        self._flush()
        return self._hidden.user_variables if self._hidden else self._incremental.variables

    def nof_clauses(self) -> int:
        """All that were added."""
        self._flush()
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
