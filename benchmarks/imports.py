"""Write small refutations for experiments on imports: `python -m benchmarks.imports FOLDER`.

FOLDER/tuning is for fitting and choosing, and FOLDER/unseen for the one run that counts. It needs CNFgen.
"""

import random
import sys
from pathlib import Path

from cnfgen.clitools import cnfgen

from examples.generate import factor, multiplier, pigeonhole, random_clauses, van_der_waerden, write

_MADE = {
    "tuning": {
        "random-3-215": random_clauses(3, 215, 950),
        "random-4-80": random_clauses(4, 80, 850),
        "waerden-3-10": van_der_waerden(3, 10, 97),
        "multiplier-8": multiplier(8),
        "factor-31": factor(2**31 - 1),
    },
    "unseen": {
        **{f"random-3-{size}": random_clauses(3, size, int(4.45 * size)) for size in (220, 230, 240)},
        **{f"random-4-{size}": random_clauses(4, size, int(10.6 * size)) for size in (78, 82)},
        "random-5-50": random_clauses(5, 50, 1150),
        "random-6-38": random_clauses(6, 38, 1850),
        "factor-31": factor(2**31 - 19),
        "waerden-3-10": van_der_waerden(3, 10, 105),
        **{f"factor-{bits}": factor(2**bits - less) for bits, less in ((29, 3), (33, 9))},
        "pigeonhole-10": pigeonhole(10),
    },
}
_GENERATED = {
    "tuning": ("kcolor 5 gnm 88 630", "tseitin first gnd 18 5", "kclique 11 gnp 78 0.55"),
    "unseen": (
        *("kcolor 3 gnm 490 1170", "kcolor 4 gnm 140 650", "kcolor 6 gnm 60 560", "tseitin first gnd 14 5"),
        *("kclique 11 gnp 80 0.55", "kclique 13 gnp 70 0.65", "parity 13", "rphp 7 11 6"),
    ),
}

if __name__ == "__main__":
    for part, made in _MADE.items():
        (folder := Path(sys.argv[1], part)).mkdir(parents=True, exist_ok=True)
        for name, clauses in made.items():
            write(folder / f"{name}.cnf", name, clauses)
        for line in _GENERATED[part]:
            target = folder / f"{'-'.join(line.split())}.cnf"
            random.seed(1)  # its own flag comes too late for the graphs
            cnfgen(["cnfgen", "-q", "-o", str(target), *line.split()])
