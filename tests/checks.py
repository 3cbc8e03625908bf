"""Outside judges: PySAT's MiniSat for answers, and dratify for proofs."""

import threading

import cdclkit  # noqa: F401 (registers dratify's fast engine)
import dratify
import numpy as np
from pysat.solvers import Minisat22

from portfolio.api.solve import solve_on
from sharing.transport import InProcessTransport
from tests.formulas import dimacs
from worker.checking.files import ProofFile, check_drat
from worker.checking.formats import Kind, ProofFormat
from worker.structures.paging import scratch_file


def is_satisfiable(clauses, assumptions=()):
    with Minisat22(bootstrap_with=[*clauses, *([literal] for literal in assumptions)]) as solver:
        return solver.solve()


def satisfies(model, clauses):
    true = set(model)
    return not any(-literal in true for literal in true) and all(true.intersection(clause) for clause in clauses)


def _binary_numbers(data):
    numbers, code, shift = [], 0, 0
    for byte in data:
        code, shift = code | (byte & 127) << shift, shift + 7
        if byte < 128:
            numbers.append(-(code >> 1) if code & 1 else code >> 1)
            code = shift = 0
    return numbers


def text_of_binary_proof(data):
    starts = {b"a": [], b"d": ["d"]}
    lines = ([*starts[run[:1]], *map(str, _binary_numbers(run[1:])), "0\n"] for run in data.split(b"\0")[:-1])
    return "".join(map(" ".join, lines))


def proof_verdict(clauses, proof):
    return dratify.check_proof(dratify.parse_dimacs(dimacs(clauses)), proof)


def assert_refutes(clauses, path, binary=False):
    verdict = proof_verdict(clauses, text_of_binary_proof(path.read_bytes()) if binary else path.read_text())
    assert verdict.ok, verdict


def assert_refutes_at_any_length(clauses, path):
    """dratify takes seconds for each megabyte, so a long proof goes to our own checker, which other tests hold to it."""
    if path.stat().st_size < 100_000:
        assert_refutes(clauses, path)
    else:
        numbers = np.array([number for clause in clauses for number in (*clause, 0)], np.int64)
        with scratch_file() as scratch:
            check_drat(numbers, ProofFile(path.read_bytes(), (), ProofFormat(Kind.DRAT, False)), scratch, 1)


def lrat_steps(data, binary):
    """Each step as its id, literals and hints. A deletion has None for its id, and the ids as its hints."""
    if not binary:
        for words in map(bytes.split, data.splitlines()):
            numbers = [int(word) for word in words[1:-1] if word != b"d"]
            cut = 0 if words[1] == b"d" else numbers.index(0)
            yield (None, [], numbers) if words[1] == b"d" else (int(words[0]), numbers[:cut], numbers[cut + 1 :])
        return
    runs = iter(data.split(b"\0")[:-1])
    for run in runs:
        numbers = _binary_numbers(run[1:])
        yield (None, [], numbers) if run[:1] == b"d" else (numbers[0], numbers[1:], _binary_numbers(next(runs)))


def _propagated(known, false, hints):
    """The false literals after the hints, or None after a conflict. A bad hint raises."""
    for hint in hints:
        if not (free := known[hint] - false):
            return None
        (unit,) = free
        false = false | {-unit}
    return false


def meets_strictest_rules(clauses, steps):
    """cake_lpr and lrat-check want no hint that repeats a literal, and rising ids. The latter wants the same of a
    RAT step's candidates, all of which must be named."""
    known, last = dict(enumerate(clauses, 1)), len(clauses)
    for number, literals, hints in steps:
        if number is None:
            for hint in hints:
                del known[hint]
            continue
        is_repeat_removed = len(hints) == 1 and set(known.get(hints[0], ())) == set(literals)
        has_repeats = any(len(set(own)) < len(own) for own in (literals, *(known[abs(hint)] for hint in hints)))
        candidates = [-hint for hint in hints if hint < 0]
        holders = candidates and [other for other, clause in known.items() if -literals[0] in clause]
        if number <= last or (has_repeats and not is_repeat_removed) or candidates != sorted(holders):
            return False
        known[number], last = literals, number
    return True


def lrat_is_valid(clauses, steps):
    """The definition of LRAT, in plain Python."""
    known = dict(enumerate(map(set, clauses), 1))
    try:
        for number, literals, hints in steps:
            if number is None:
                for hint in hints:
                    known.pop(hint, None)
                continue
            groups = {None: (group := [])}
            for hint in hints:
                if hint < 0:
                    assert -hint in known
                    groups.setdefault(-hint, group := [])
                else:
                    group.append(hint)
            is_tautology = any(-literal in literals for literal in literals)
            if not is_tautology and (false := _propagated(known, set(literals), groups[None])) is not None:
                for other in [other for other, clause in known.items() if -literals[0] in clause]:
                    more = false | known[other] - {-literals[0]}
                    if all(-own not in more for own in more) and _propagated(known, more, groups[other]) is not None:
                        return False
                assert literals
            if not literals:
                return True
            known[number] = set(literals)
    except (KeyError, ValueError, IndexError, AssertionError):
        pass
    return False


def assert_lrat_refutes(clauses, path, binary=False):
    steps = list(lrat_steps(path.read_bytes(), binary))
    assert lrat_is_valid(clauses, steps)
    assert meets_strictest_rules(clauses, steps)


def assert_right(result, clauses, assumptions=()):
    assert result.status == ("SAT" if is_satisfiable(clauses, assumptions) else "UNSAT"), (
        f"the answer was {result.status}"
    )
    if result.status == "SAT":
        assert satisfies(result.model, [*clauses, *([literal] for literal in assumptions)])
    else:
        assert set(result.failed) <= set(assumptions)
        assert not is_satisfiable(clauses, result.failed)


def fitting(options):
    """The options without the period that their kind of rounds does not use."""
    unused = "period" if options.get("deterministic") else "period_ticks"
    return {name: value for name, value in options.items() if name != unused}


def on_ranks(ranks, take_part):
    """The whole job, with each rank a thread of this process."""
    root, *others = InProcessTransport.connected(ranks)

    def help_out(transport):
        try:
            take_part(transport)
        except Exception as error:  # the root raises it too
            assert str(error)

    threads = [threading.Thread(target=help_out, args=(transport,), daemon=True) for transport in others]
    for thread in threads:
        thread.start()
    try:
        return take_part(root)
    finally:
        for thread in threads:
            thread.join()


def solve_on_ranks(ranks, clauses, assumptions=(), **options):
    return on_ranks(ranks, lambda transport: solve_on(transport, clauses, assumptions, options))
