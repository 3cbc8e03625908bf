"""How well a score predicts that an import is used, among clauses of one size."""

from typing import Any

import numpy as np


def ranked_pairs(samples: dict[str, Any]) -> dict[str, list[float]]:
    """Return for each score two counts: the pairs that it puts in the right order, and all pairs.

    A pair is a used and an unused clause of one size, and a tie counts half. The ratio is the area under a ROC curve.
    """
    used, sizes = np.array(samples["used"], bool), np.array(samples["size"])
    found = {}
    for name, listed in samples["costs"].items():
        costs, right, pairs = np.array(listed), 0.0, 0.0
        for size in np.unique(sizes):
            good, bad = np.sort(costs[used & (sizes == size)]), costs[~used & (sizes == size)]
            right += int((good.searchsorted(bad, "left") + good.searchsorted(bad, "right")).sum()) / 2
            pairs += len(good) * len(bad)
        found[name] = [right, pairs]
    return found
