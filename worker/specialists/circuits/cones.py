"""Keeping the prover's clauses to the cones that are being asked about."""

from worker.core.clauses import (
    FIRST_CLAUSE,
    FLAGS,
    PINNED,
    add_unit,
    attach,
    literals_of,
    next_clause,
    publish_units,
    refute,
)
from worker.core.propagate import propagate_root
from worker.core.rewrite import DROPPED, normalize
from worker.core.trail import NO_CLAUSE, assign
from worker.jit import count_ones, inline, kernel
from worker.search.reduce import start_reducing
from worker.search.setup import reset_solver
from worker.simplify.gates import AND, ITE, XOR
from worker.specialists.circuits.recovery import TRUE
from worker.specialists.circuits.state import SweepState, current, fanins_of, kind_of, output_of
from worker.structures.lists import head_of
from worker.structures.literals import negate, variable_of
from worker.structures.proof import log_deletion

_TICKS_PER_GATE = 12


@kernel
def empty_prover(sweep: SweepState) -> None:
    """Merged gates and old lemmas would only slow propagation."""
    prover, nodes = sweep.prover, sweep.replacements.size
    solver = prover.solver
    publish_units(solver)
    clause = FIRST_CLAUSE
    while clause < solver.arena.size:
        if not solver.arena[clause + FLAGS] & PINNED:
            log_deletion(solver.proof, literals_of(solver.arena, clause))
        clause = next_clause(solver.arena, clause)
    reset_solver(solver, nodes)
    start_reducing(solver)
    solver.watches.heads.reset(head_of(2 * nodes), 0)
    solver.watches.pool.clear()
    assign(solver, TRUE, 0, NO_CLAUSE)
    solver.published = 1  # the proof has no name for the constant
    solver.counters.ticks += nodes
    prover.loaded.reset(nodes, 0)
    prover.loaded[variable_of(TRUE)] = 1
    prover.loaded_count = prover.calls = prover.scanned = 0
    prover.is_stale = False


@kernel
def add_clause(sweep: SweepState) -> None:
    """At the root, add `prover.literals`, which the proof holds up to known equivalences."""
    solver = sweep.prover.solver
    if normalize(solver, sweep.prover.literals.span()) == DROPPED:
        return
    if solver.clause.size > 1:
        attach(solver, solver.clause.span(), PINNED)
    elif solver.clause.size:
        add_unit(solver, solver.clause[0])
    else:
        refute(solver)


@inline
def _load_and(sweep: SweepState, node: int) -> None:
    literals, output = sweep.prover.literals, output_of(sweep, node)
    for literal in fanins_of(sweep, node):
        literals.reset(1, negate(output))
        literals.push(current(sweep, literal))
        add_clause(sweep)
    literals.reset(1, output)
    for literal in fanins_of(sweep, node):
        literals.push(negate(current(sweep, literal)))
    add_clause(sweep)


@inline
def _load_xor(sweep: SweepState, node: int) -> None:
    literals, inputs = sweep.prover.literals, fanins_of(sweep, node)
    for values in range(1 << inputs.size):
        literals.reset(1, negate(output_of(sweep, node)) ^ (count_ones(values) & 1))
        for index in range(inputs.size):
            literals.push(current(sweep, inputs[index]) ^ ((values >> index) & 1))
        add_clause(sweep)


@inline
def _load_ite(sweep: SweepState, node: int) -> None:
    literals, inputs = sweep.prover.literals, fanins_of(sweep, node)
    for branch in range(2):
        for sign in range(2):
            literals.reset(1, output_of(sweep, node) ^ sign)
            literals.push(negate(current(sweep, inputs[0])) ^ branch)
            literals.push(negate(current(sweep, inputs[1 + branch])) ^ sign)
            add_clause(sweep)


@kernel
def load_cone(sweep: SweepState, top: int) -> None:
    """At the root."""
    prover = sweep.prover
    prover.stack.reset(1, top)
    while prover.stack.size:
        node = prover.stack.pop()
        if prover.loaded[node]:
            continue
        prover.loaded[node] = 1
        prover.loaded_count += 1
        prover.solver.counters.ticks += _TICKS_PER_GATE
        kind = kind_of(sweep, node)
        if kind == AND:
            _load_and(sweep, node)
        elif kind == XOR:
            _load_xor(sweep, node)
        elif kind == ITE:
            _load_ite(sweep, node)
        for literal in fanins_of(sweep, node):
            prover.stack.push(variable_of(current(sweep, literal)))
    propagate_root(prover.solver)
