"""Optimising: which model costs the least? It is settled once the workers have shown that none is better."""

import json
import os
from collections.abc import Iterable, Iterator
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
from portfolio.query.model_check import ModelCheck
from portfolio.query.outcome import Observer, Outcome
from portfolio.tactics.scheduler import Tactic
from portfolio.tactics.searcher import Search, Searcher
from sharing.cubes.coordinator import Coordinator
from worker.data.objective import NO_BOUNDS, Bounds, Core
from worker.data.problem import Problem
from worker.engine.forms import READ, FormTree
from worker.engine.worker import Worker
from worker.jit import IntSpan
from worker.structures.counts import Statistics


class Optimising(Goal):
    """Keeps the bounds, the cores and the best model, which it checks and prices on the formula as read."""

    name = "optimise"
    has_objective = True
    refusals: ClassVar = {
        "proof": "DRAT and LRAT say nothing of costs",
        "cubes": "a cube that is refuted under one bound says nothing under the next",
    }

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._soft = SoftClauses()
        self._best_file = Path(f"{os.path.realpath(settings.checkpoint)}.best") if settings.checkpoint else None
        self._bounds = NO_BOUNDS
        self._model: Model | None = None
        self._cost: int | None = None  # a worker's may be more, if it has relaxed a clause that is true

    @staticmethod
    def tactics_on(searcher: Searcher, search: Search) -> Iterable[Tactic]:
        from portfolio.goals.optimise.tactics import optimising_tactics  # deciding needs none of their kernels

        return optimising_tactics(searcher, search)

    def first_look(self, worker: Worker, given: Problem) -> Iterator[Bounds]:
        """The workers start from what it finds."""
        from portfolio.goals.optimise.first_look import first_bounds

        for bounds in first_bounds(worker, given):
            given.objective = given.objective._replace(start=bounds, guess=())
            yield bounds

    def is_settled_by(self, cargo: Bounds) -> bool:
        """Under a check, one checked refutation must say that there is no better model."""
        return (cargo._replace(lower=cargo.checked_lower) if self.settings.check else cargo).have_met

    def fingerprint(self, given: Problem) -> bytes:
        return super().fingerprint(given) + given.costs.astype("<i4").tobytes() + repr(given.objective[:2]).encode()

    def problem_of(self, formula: Formula, assumptions: IntSpan, look: Look) -> tuple[Formula, Problem]:
        """A checkpoint is known by its clauses, so with one, all constraints are encoded."""
        problem = formula.as_weighted_problem(assumptions, look, may_be_lazy=not self.settings.checkpoint)
        self._soft, self._bounds = formula.soft or SoftClauses(), Bounds(problem.objective.offset)
        self._declared, self._assumptions = formula.with_variables_of(assumptions), assumptions
        return self._declared, problem

    def begin(self, forms: FormTree, check: ModelCheck, observer: Observer) -> None:
        """Take up the best model of a run that has ended without its last save."""
        super().begin(forms, check, observer)
        with suppress(OSError, ModelFault):
            if self._best_file:
                self._recall(self._best_file.read_bytes())

    def _recall(self, output: bytes) -> None:
        listed = checked_models(replace(self._declared, notation=Notation()), output)[0][0]
        model = replace(listed, notation=self._declared.notation, is_partial=False)
        if model.is_true(self._assumptions).all():
            self._announce(model, self._soft.cost(model.is_true))

    def _announce(self, model: Model, cost: int) -> None:
        """With a checkpoint, a model is in a file before the user hears of it."""
        if self._cost is None or cost < self._cost:
            self._model, self._cost = model, cost
            with suppress(SolverError):  # the next save warns of a full disk
                if self._best_file:
                    write_whole(self._best_file, self._best_lines())
            self._observer.improved(cost, model)

    def _best_lines(self) -> bytes:
        model = self._model
        assert model
        is_declared = model.names <= model.variables
        return value_lines(np.append(model.names[is_declared] * model.values[is_declared], 0).astype(np.int32))

    def settle(self, cargo: Bounds | None, cubes: Coordinator | None) -> Bounds:
        before, bounds = self._bounds, self._bounds.joined(cargo or NO_BOUNDS)
        if is_better := bounds.model is not None and bounds.upper != before.upper:
            bounds = self._checked(bounds)
        self._bounds = bounds
        self.is_settled = self.is_settled_by(bounds)
        return bounds._replace(cores=()) if is_better else bounds.numbers

    def _checked(self, bounds: Bounds) -> Bounds:
        """Check and announce their model. Returns them with that model as read."""
        assert bounds.model is not None and bounds.upper is not None
        values = self._forms.models_as_read(self._forms[bounds.form], bounds.model[np.newaxis])[0]
        model = self._check.model(self._forms[READ].problem, values)
        cost = self._soft.cost(model.is_true)
        if not (bounds.lower or 0) <= cost <= bounds.upper:
            raise SolverError(
                f"internal error: a model costs {cost}, which is out of its bounds, so there is no answer"
            )
        self._announce(model, cost)
        return bounds._replace(model=values, form=READ)

    def figures(self) -> Statistics:
        return {"cost": self._cost, "lower_bound": self._bounds.lower}

    def conclude(self, outcome: Outcome) -> Statistics:
        is_proved = self.is_settled
        if self._model and outcome.status == Status.UNSAT:
            outcome.error = SolverError("internal error: a formula with a model has been refuted")
        if self._model and not (isinstance(outcome.error, Restart) and self._best_file):
            outcome.status, outcome.model = Status.OPTIMUM if is_proved else Status.SAT, self._model
            outcome.is_provisional = not is_proved
            outcome.falsified = self._soft.falsified(self._model.is_true).tolist()
        if self._best_file and not outcome.error:
            self._best_file.unlink(missing_ok=True)
        outcome.cores = self._bounds.cores
        checked = {"checked": self.settings.check or not is_proved} if self._model else {}
        return self.figures() | checked

    def section(self) -> Section:
        bounds = self._bounds
        text = json.dumps([bounds.lower, bounds.upper, bounds.cores, bounds.cores_lower]).encode()
        section = {"bounds": np.frombuffer(text, np.uint8)} | ({} if bounds.model is None else {"values": bounds.model})
        return section | ({"best": np.frombuffer(self._best_lines(), np.uint8)} if self._model else {})

    def resume(self, section: Section, counts_all_runs: bool) -> None:
        """Before version 4, a checkpoint has the `model` of the preprocessed form, and not the `values` as read."""
        if "best" in section:
            self._recall(section["best"].tobytes())
        lower, upper, listed, cores_lower = json.loads(section["bounds"].tobytes())
        cores = tuple(Core(tuple(map(tuple, terms)), *rest) for terms, *rest in listed)
        model, form = (
            (section["model"], self._forms[-1].number) if "model" in section else (section.get("values"), READ)
        )
        self.settle(Bounds(lower, upper, model, cores, cores_lower, form=form), None)
        problem = self._forms[-1].problem
        problem.objective = problem.objective._replace(start=self._bounds)
