"""Outside judges: PySAT's MiniSat for answers, and dratify for proofs."""

import threading

import cdclkit  # noqa: F401 (registers dratify's fast engine)
import dratify
from pysat.solvers import Minisat22

from portfolio.api.solve import solve_on
from sharing.transport import InProcessTransport
from tests.formulas import dimacs


def is_satisfiable(clauses, assumptions=()):
    with Minisat22(bootstrap_with=[*clauses, *([literal] for literal in assumptions)]) as solver:
        return solver.solve()


def satisfies(model, clauses):
    true = set(model)
    return not any(-literal in true for literal in true) and all(true.intersection(clause) for clause in clauses)


def text_of_binary_proof(data):
    lines, position = [], 0
    while position < len(data):
        words = {ord("a"): [], ord("d"): ["d"]}[data[position]]
        end, code, shift = data.index(0, position), 0, 0
        for byte in data[position + 1 : end]:
            code, shift = code | (byte & 127) << shift, shift + 7
            if byte < 128:
                words.append(str(-(code >> 1) if code & 1 else code >> 1))
                code = shift = 0
        lines.append(" ".join([*words, "0\n"]))
        position = end + 1
    return "".join(lines)


def proof_verdict(clauses, proof):
    return dratify.check_proof(dratify.parse_dimacs(dimacs(clauses)), proof)


def assert_refutes(clauses, path, binary=False):
    verdict = proof_verdict(clauses, text_of_binary_proof(path.read_bytes()) if binary else path.read_text())
    assert verdict.ok, verdict


def assert_right(result, clauses, assumptions=()):
    assert result.status == ("SAT" if is_satisfiable(clauses, assumptions) else "UNSAT"), (
        f"the answer was {result.status}"
    )
    if result.status == "SAT":
        assert satisfies(result.model, [*clauses, *([literal] for literal in assumptions)])
    else:
        assert set(result.failed) <= set(assumptions)
        assert not is_satisfiable(clauses, result.failed)


def solve_on_ranks(ranks, clauses, assumptions=(), **options):
    """The whole job, with each rank a thread of this process."""
    root, *others = InProcessTransport.connected(ranks)

    def take_part(transport):
        try:
            solve_on(transport, None, (), {})
        except Exception as error:  # the root raises it too
            assert str(error)

    threads = [threading.Thread(target=take_part, args=(transport,), daemon=True) for transport in others]
    for thread in threads:
        thread.start()
    try:
        return solve_on(root, clauses, assumptions, options)
    finally:
        for thread in threads:
            thread.join()
