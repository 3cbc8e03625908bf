"""The symmetry specialist. What it adds removes models, so it goes into a private form.

Assumptions count as unit clauses, so only symmetries that keep them are found.
"""

from itertools import takewhile
from operator import attrgetter

import numpy as np

from worker.data.problem import UNSAT, Numbering, OwnedNames, Problem, no_items
from worker.engine.forms import Form
from worker.specialists.clauses import Clauses, propagated, tidied
from worker.specialists.context import PROVING_SHARE, SURE_SHARE, Finding, SpecialistContext, Steps
from worker.specialists.definitions import DefiningProof
from worker.specialists.publishing import offer_form, vouched_for
from worker.specialists.symmetry.check import check_symmetries
from worker.specialists.symmetry.colouring import Graph
from worker.specialists.symmetry.fixing import Fixing, find_fixing
from worker.specialists.symmetry.ordering import breaking_clauses, find_ordering
from worker.specialists.symmetry.proof import FixingProver
from worker.structures.literals import clause_list

_FEW_COLOURS = 0.35  # for each literal, as in a colouring with three; with more, symmetry is local and gains little
_VERY_FEW_COLOURS = 0.1  # the formula is a few blocks of interchangeable literals
_PROMISING_SHARE = 0.3
_SEARCHING_SHARE = 1.0
_LEAST_BITS = 4  # ordering a group of fewer than 16 symmetries does not pay for a second search
_WEIGHT = 4.0  # of its form, since breaking symmetries gains about four formulas for each that it loses
_LEAST_FIXED = 0.2  # of the variables; fixings that assign fewer break less than the symmetries that they use up
_MOST_ENTRIES = 2**25  # of all generators behind fixings: 128 MB


def _fix_literals(clauses: Clauses) -> Steps[tuple[list[Fixing], Clauses, int]]:
    """The fixings, the clauses that they leave, and how many variables they assign."""
    fixings, assigned = list[Fixing](), 0
    known: dict[int, np.ndarray] = {}
    while len(clauses.sizes) and clauses.sizes.all() and len(known) * 2 * clauses.variables < _MOST_ENTRIES:
        graph = Graph(clauses)
        colours = yield from graph.first_colouring(np.inf)
        latest_first = list(reversed(known.values()))
        fixing = None if colours is None else (yield from find_fixing(graph, colours, latest_first))
        if not fixing:
            break
        fixings.append(fixing)
        known.update((id(generator), generator) for generator in fixing.generators)
        clauses, true = yield from propagated(clauses, np.array(fixing.clause[:1], np.int32))
        assigned += len(true)
    return fixings, clauses, assigned


def _conclude(context: SpecialistContext, fixings: list[Fixing]) -> Steps[Finding | None]:
    """The certificate has passed. A proof file holds only the fixings, so the rest is searched again without orders."""
    problem = context.problem
    if not context.must_prove or not context.log:
        return Finding(UNSAT, failed=problem.assumptions, is_certified=True)
    if not fixings:
        return None
    context.note_answer(PROVING_SHARE)
    prover = FixingProver(problem, DefiningProof(problem, context.log, "symmetry"))
    yield from prover.prove(fixings)
    if frozenset() in prover.clauses:
        return Finding(UNSAT, failed=no_items())
    fixed = Problem(problem.variables, clause_list(sorted(map(sorted, prover.clauses))), prover.numbering())
    is_refuted = yield from offer_form(context, Form("symmetry", fixed, weight=_WEIGHT, is_private=True))
    return Finding(UNSAT, failed=no_items()) if is_refuted else None


def work(context: SpecialistContext) -> Steps[Finding | None]:
    problem = context.problem
    given = yield from tidied(problem.clauses, problem.variables)
    clauses, _ = yield from propagated(given, problem.assumptions)
    if not len(clauses.sizes) or not clauses.sizes.all():  # propagation alone settles it, as the search will see
        return None
    graph = Graph(clauses)
    literals = int(np.count_nonzero(graph.occurs))
    colours = yield from graph.first_colouring(_FEW_COLOURS * literals)
    if colours is None:
        return None
    is_uniform = len(np.unique(colours[graph.occurs])) <= _VERY_FEW_COLOURS * literals
    context.share = _SEARCHING_SHARE if is_uniform else _PROMISING_SHARE
    fixings, rest, assigned = yield from _fix_literals(clauses)
    if not rest.sizes.all():
        context.note_answer(SURE_SHARE)
        yield from check_symmetries(problem, fixings, None)
        context.counters["fixed"] = len(fixings)
        context.remarks.append(f"{len(fixings):,} literals that symmetries allow to fix lead to a conflict")
        return (yield from _conclude(context, fixings))
    if 2 * assigned < _LEAST_FIXED * literals:
        fixings = list(takewhile(attrgetter("is_lossless"), fixings))
        rest, _ = yield from propagated(clauses, np.array([fixing.clause[0] for fixing in fixings], np.int32))
    if fixings:
        graph = Graph(rest)
        colours = yield from graph.first_colouring(np.inf)
    if colours is None:
        return None
    ordering = yield from find_ordering(graph, colours)
    context.counters.update(fixed=len(fixings), generators=len(ordering.generators))
    if not fixings and ordering.bits < _LEAST_BITS:
        return None
    context.share = _SEARCHING_SHARE
    context.remarks.append(
        f"searching with {len(fixings):,} fixed literals and {len(ordering.generators):,} symmetries broken"
    )
    breaking, variables = breaking_clauses(ordering, problem.variables)
    units = [[literal] for literal in (*problem.assumptions.tolist(), *(fixing.clause[0] for fixing in fixings))]
    yield from check_symmetries(problem, fixings, ordering.generators)
    numbering = problem.numbering
    added = OwnedNames.of("breaking", numbering.last_name).first(variables - problem.variables)
    numbering = Numbering(np.concatenate([numbering.names, added]), numbering.last_name)
    broken = Problem(
        variables, np.concatenate([given.words, clause_list(units + breaking)]), numbering, hints=problem.hints
    )
    form = Form(
        "symmetry", vouched_for(broken, context.log), weight=_WEIGHT, is_private=True, is_proved=not context.must_prove
    )
    return (yield from _conclude(context, fixings)) if (yield from offer_form(context, form)) else None
