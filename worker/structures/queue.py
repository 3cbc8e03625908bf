"""The variable move-to-front queue (Biere and Fröhlich, "Evaluating CDCL Variable Scoring Schemes").

Stamps rise towards the front. No variable in front of `cursor` is unassigned.
"""

from worker.jit import Ints, Record, cold, inline

END = -1
_OLDER, _NEWER = 0, 1
_LAST_STAMP = 2**31 - 2**29


class Queue(Record):
    links: Ints
    stamps: Ints
    front: int
    cursor: int
    stamp: int


@inline
def reset_queue(queue: Queue, variables: int) -> None:
    queue.links.reset(2 * variables, END)
    queue.stamps.reset(variables, 0)
    queue.front = queue.cursor = END
    queue.stamp = 0


@inline
def older(queue: Queue, variable: int) -> int:
    return queue.links[2 * variable + _OLDER]


@inline
def dequeue(queue: Queue, variable: int) -> None:
    behind, ahead = older(queue, variable), queue.links[2 * variable + _NEWER]
    if behind != END:
        queue.links[2 * behind + _NEWER] = ahead
    if ahead != END:
        queue.links[2 * ahead + _OLDER] = behind
    else:
        queue.front = behind


@inline
def enqueue(queue: Queue, variable: int) -> None:
    queue.links[2 * variable + _OLDER], queue.links[2 * variable + _NEWER] = queue.front, END
    if queue.front != END:
        queue.links[2 * queue.front + _NEWER] = variable
    queue.front = variable
    queue.stamp += 1
    queue.stamps[variable] = queue.stamp


@cold
def _restamp(queue: Queue) -> None:
    queue.stamp = stamp = queue.stamps.size
    variable = queue.front
    while variable != END:
        queue.stamps[variable] = stamp
        variable, stamp = older(queue, variable), stamp - 1


@inline
def keep_stamps_small(queue: Queue) -> None:
    """Call before moving up to every variable once."""
    if queue.stamp > _LAST_STAMP:
        _restamp(queue)
