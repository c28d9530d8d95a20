"""A function's blocks, in an order in which paths meet before they go on."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Loop:
    head: int
    body: "Order"  # without the head
    members: frozenset[int]


Order = Sequence[int | Loop]


def weak_order(entry: int, successors: Callable[[int], Iterable[int]]) -> Order:
    """Bourdoncle's weak topological order: an edge leads forwards, or to the head of a loop around it.

    A loop may have more entries than its head, as in hand-written code.
    """
    finished, before = [], defaultdict[int, list[int]](list)
    seen, path = {entry}, [(entry, iter(successors(entry)))]
    while path:
        block, rest = path[-1]
        for following in rest:
            before[following].append(block)
            if following not in seen:
                seen.add(following)
                path.append((following, iter(successors(following))))
                break
        else:
            finished.append(path.pop()[0])
    return _nest(finished[::-1], before)


def _nest(blocks: list[int], before: dict[int, list[int]]) -> Order:
    """Kosaraju's strongly connected components, of blocks in reverse postorder; and the same inside each."""
    order: list[int | Loop] = []
    left = set(blocks)
    for head in blocks:
        if head in left:
            members = _reaching(head, before, left)
            left -= members
            if len(members) == 1 and head not in before[head]:
                order.append(head)
            else:
                body = [block for block in blocks if block in members and block != head]
                order.append(Loop(head, _nest(body, before), frozenset(members)))
    return order


def _reaching(head: int, before: dict[int, list[int]], among: Collection[int]) -> set[int]:
    found, waiting = {head}, [head]
    while waiting:
        for block in before[waiting.pop()]:
            if block in among and block not in found:
                found.add(block)
                waiting.append(block)
    return found
