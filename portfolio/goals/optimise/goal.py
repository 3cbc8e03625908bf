"""Optimising: which model costs the least? It is settled once the workers have shown that none is better."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from portfolio.common.errors import Look, Restart, SolverError
from portfolio.common.files import write_whole
from portfolio.common.result import Status
from portfolio.common.settings import Settings
from portfolio.formula.formula import Formula
from portfolio.formula.linear import SoftClauses
from portfolio.formula.model import Model, Notation, value_lines
from portfolio.formula.output import ModelFault, checked_models
from portfolio.goals.goal import Goal, Section
from portfolio.query.outcome import Observer, Outcome
from portfolio.tactics.tactic import Tactic, Workplace
from sharing.cubes.policy import Policy
from worker.data.objective import NO_BOUNDS, Bounds, Core
from worker.data.problem import Problem
from worker.jit import ByteSpan, IntSpan
from worker.structures.counts import Statistics


class Optimising(Goal):
    """Keeps the bounds, the cores and the best model, which it checks and prices on the formula as read."""

    name = "optimise"
    refusals: ClassVar = {
        "proof": "DRAT and LRAT say nothing of costs",
        "cubes": "a cube that is refuted under one bound says nothing under the next",
    }
    goes_with_cubes = False

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._soft = SoftClauses()
        self._best_file = Path(f"{os.path.realpath(settings.checkpoint)}.best") if settings.checkpoint else None
        self._bounds = NO_BOUNDS
        self._model: Model | None = None
        self._cost: int | None = None  # a worker's may be more, if it has relaxed a clause that is true

    @staticmethod
    def policy(settings: Settings, workers: int) -> Policy | None:
        return Policy(workers, only_samples=True)

    @staticmethod
    def tactic(workplace: Workplace) -> Tactic:
        from portfolio.goals.optimise.optimiser import Optimiser  # deciding needs none of its kernels

        return Optimiser(workplace)

    def problem_of(self, formula: Formula, assumptions: IntSpan, look: Look) -> tuple[Formula, Problem]:
        problem = formula.as_weighted_problem(assumptions, look)
        self._soft, self._bounds = formula.soft or SoftClauses(), Bounds(problem.objective.offset)
        self._declared, self._assumptions = formula.with_variables_of(assumptions), assumptions
        return self._declared, problem

    def begin(self, observer: Observer) -> None:
        """Take up the best model of a run that has ended without its last save."""
        with suppress(OSError, ModelFault):
            if self._best_file:
                self._recall(self._best_file.read_bytes(), observer)

    def _recall(self, output: bytes, observer: Observer) -> None:
        listed = checked_models(replace(self._declared, notation=Notation()), output)[0][0]
        model = replace(listed, notation=self._declared.notation, is_partial=False)
        if model.is_true(self._assumptions).all():
            self._announce(model, self._soft.cost(model.is_true), observer)

    def _announce(self, model: Model, cost: int, observer: Observer) -> None:
        """With a checkpoint, a model is in a file before the user hears of it."""
        if self._cost is None or cost < self._cost:
            self._model, self._cost = model, cost
            with suppress(SolverError):  # the next save warns of a full disk
                if self._best_file:
                    write_whole(self._best_file, self._best_lines())
            observer.improved(cost, model)

    def _best_lines(self) -> bytes:
        model = self._model
        assert model
        is_declared = model.names <= model.variables
        return value_lines(np.append(model.names[is_declared] * model.values[is_declared], 0).astype(np.int32))

    def take_bounds(self, bounds: Bounds, checked: Callable[[ByteSpan], Model], observer: Observer) -> None:
        before, self._bounds = self._bounds, self._bounds.joined(bounds)
        if bounds.model is None or bounds.upper is None or self._bounds.upper == before.upper:
            return
        model = checked(bounds.model)
        cost = self._soft.cost(model.is_true)
        if not (self._bounds.lower or 0) <= cost <= bounds.upper:
            raise SolverError(
                f"internal error: a model costs {cost}, which is out of its bounds, so there is no answer"
            )
        self._announce(model, cost, observer)

    def bounds(self) -> Statistics:
        return {"cost": self._cost, "lower_bound": self._bounds.lower}

    def conclude(self, outcome: Outcome) -> Statistics:
        """The search ends in a refutation, which means only that no better model is left."""
        is_proved = outcome.status == Status.UNSAT
        if self._model and is_proved and not self._bounds.have_met:
            outcome.error = SolverError("internal error: the search has ended before its bounds met")
            is_proved = False
        if self._model and not (isinstance(outcome.error, Restart) and self._best_file):
            outcome.status, outcome.model = Status.OPTIMUM if is_proved else Status.SAT, self._model
            outcome.is_provisional = not is_proved
            outcome.falsified = self._soft.falsified(self._model.is_true).tolist()
        if self._best_file and not outcome.error:
            self._best_file.unlink(missing_ok=True)
        outcome.cores = self._bounds.cores
        checked = {} if is_proved else {"checked": self._model is not None}
        return self.bounds() | checked

    def section(self) -> Section:
        bounds = self._bounds
        text = json.dumps([bounds.lower, bounds.upper, bounds.cores, bounds.cores_lower]).encode()
        section = {"bounds": np.frombuffer(text, np.uint8)} | ({} if bounds.model is None else {"model": bounds.model})
        return section | ({"best": np.frombuffer(self._best_lines(), np.uint8)} if self._model else {})

    def resume(self, section: Section, counts_all_runs: bool, observer: Observer) -> None:
        if "best" in section:
            self._recall(section["best"].tobytes(), observer)

    def saved_bounds(self, section: Section) -> Bounds:
        lower, upper, listed, cores_lower = json.loads(section["bounds"].tobytes())
        cores = tuple(Core(tuple(map(tuple, terms)), *rest) for terms, *rest in listed)
        self._bounds = self._bounds.joined(Bounds(lower, cores=cores, cores_lower=cores_lower))
        return Bounds(lower, upper, section.get("model"), cores, cores_lower)
