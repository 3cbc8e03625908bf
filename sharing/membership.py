"""Who takes part in the rounds, and the binary tree that joins them.

The tree follows the hosts, so a round crosses the network once for each host, and a silent host cuts off few others.
A host's first node has its second below it, and that has the rest. Each of the two also holds one other host.
"""

from collections import defaultdict
from collections.abc import Hashable
from functools import lru_cache
from typing import NamedTuple

NO_PARENT = -1


class Membership(NamedTuple):
    """Names the nodes of a round: all but the absent ones. The root makes a new version for each change."""

    version: int = 0
    absent: frozenset[int] = frozenset()  # never the root

    def changed(self, absent: frozenset[int]) -> "Membership":
        return Membership(self.version + 1, absent)


class Place(NamedTuple):
    """A node's neighbours in the tree."""

    parent: int
    children: tuple[int, ...]


def children_of(node: int, nodes: int) -> range:
    """Return a node's children in the complete binary tree over so many nodes."""
    return range(2 * node + 1, min(2 * node + 3, nodes))


@lru_cache(maxsize=4)
def tree_of(hosts: tuple[Hashable, ...], absent: frozenset[int] = frozenset()) -> dict[int, Place]:
    """Return each present node's place, given the host of every node. Node 0 is the root."""
    by_host = defaultdict(list)
    for node, host in enumerate(hosts):
        if node not in absent:
            by_host[host].append(node)
    groups = list(by_host.values())
    children: dict[int, list[int]] = {}
    for index, nodes in enumerate(groups):
        below = [groups[other][0] for other in children_of(index, len(groups))]
        holders = nodes[: len(below)]
        rest = nodes[len(holders) :]
        children |= {node: [rest[child] for child in children_of(place, len(rest))] for place, node in enumerate(rest)}
        for place, holder in enumerate(holders):
            following = nodes[place + 1 : place + 2]
            children[holder] = [*following, below[place]] if following else below[place:]
    parents = {child: node for node, own in children.items() for child in own}
    return {node: Place(parents.get(node, NO_PARENT), tuple(own)) for node, own in children.items()}
