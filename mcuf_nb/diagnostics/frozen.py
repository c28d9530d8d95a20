"""The health check of a Jacobian: a state that lies on a flat branch of the model is never corrected."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mcuf_nb.diagnostics.finding import Finding
from mcuf_nb.diagnostics.probes import Probes
from mcuf_nb.diagnostics.states import about_states
from mcuf_nb.diagnostics.stretches import Flags, Run
from mcuf_nb.events import Array
from mcuf_nb.model import Model, programs, state_space
from mcuf_nb.model.traces import Programs
from mcuf_nb.tracing.derivative import with_tangent
from mcuf_nb.tracing.graph import CHOICES, Node, Program


class _Function:
    """f, or an h, with its Jacobian times dx: as it is, and as it would be with every branch taken at once."""

    def __init__(self, program: Program) -> None:
        sources = program.sources("x")
        opened = Program(tuple(_opened(node, sources) for node in program.nodes), program.outputs)
        self.slopes, self.opened_slopes = _slopes(program), _slopes(opened)
        # The slopes have branches of their own, for abs, sqrt and atan2 at zero.
        self.branching = _branching(program) | _branching(self.slopes)


def _slopes(program: Program) -> Program:
    return with_tangent(program).select(range(len(program.outputs), 2 * len(program.outputs)))


def _deciders(node: Node) -> tuple[int, ...]:
    """The operands that choose among a node's flat or sloping pieces."""
    return node[1:3] if node[0] in CHOICES or node[0] == "nearest" else ()


def _branching(program: Program) -> set[int]:
    """The states that decide a branch."""
    sources = program.sources("x")
    return {state for node in program.nodes for operand in _deciders(node) for state in sources[operand]}


def _opened(node: Node, sources: Sequence[frozenset[int]]) -> Node:
    if not any(sources[operand] for operand in _deciders(node)):
        return node
    return ("neg", node[1]) if node[0] == "nearest" else ("add", *node[3:])


@functools.lru_cache(maxsize=16)
def _functions(traced: Programs) -> list[_Function]:
    """f, then h of each sensor and of each constraint."""
    return [_Function(program) for program in (traced.motion, *traced.sensing)]


def frozen(model: Model, heard: Mapping[int, Probes], origin: float, run: Run) -> Iterator[Finding]:
    """`heard` has probes by the position of their sensor, and `origin` is when the model's t was zero."""
    (motion, *sensing), space = _functions(programs(model)), state_space(model)
    constraints = sensing[len(model.sensors) :]
    branching = set().union(*(each.branching for each in (motion, *sensing)))
    rows = [row for row, place in enumerate(space.row_places) if space.places_of(row) == [place] and place in branching]
    if not rows or not heard:
        return
    places, parts = [space.row_places[row] for row in rows], []
    for index, probes in heard.items():
        own = [sensing[index], *constraints]
        seen = could_be = _seen(model, motion.slopes, [each.slopes for each in own], probes, origin, places)
        if not seen.all():
            beside = replace(probes, x=space.move(probes.x.astype(float), np.sqrt(probes.variance)))
            could_be = _seen(model, motion.opened_slopes, [each.opened_slopes for each in own], beside, origin, places)
        parts.append((probes.t, seen, could_be))
    t, seen, could_be = map(np.concatenate, zip(*parts, strict=True))
    order, stretches = np.argsort(t, kind="stable"), {}
    for column, row in enumerate(rows):
        telling, flags = order[(seen | could_be)[order, column]], Flags()
        flags.add(t[telling], ~seen[telling, column])
        if stretch := flags.unresolved(run):
            stretches[row] = stretch
    message = "no sample could correct {states} {when}: the Jacobian was zero, on a flat branch of the model"
    remedy = 'Give that where, clip or end of a table a slope, start inside its range, or try linearise = "sigma"'
    yield from about_states("frozen", model, stretches, run, message, remedy)


def _seen(
    model: Model, motion: Program, sensing: Sequence[Program], probes: Probes, origin: float, places: list[int]
) -> Array:
    """For each probe and each of `places`: whether that state changes an output, or moves a state that does."""
    # A sample that shares its time with another has no predict of its own to judge by.
    probes = replace(probes, dt=np.where(probes.dt > 0, probes.dt, max(probes.dt.max(), 1e-3)))
    seen: Array = np.any([_nonzero(model, slopes, probes, origin).any(axis=2) for slopes in sensing], axis=0)
    if not seen[:, places].all():
        moves = _nonzero(model, motion, probes, origin)
        while (fresh := (moves & seen[:, None]).any(axis=2) & ~seen).any():
            seen |= fresh
    return seen[:, places]


def _nonzero(model: Model, slopes: Program, probes: Probes, origin: float) -> Array:
    """(probes, N, outputs): whether each entry of the Jacobian's transpose is not zero."""
    count, n = probes.x.shape
    each = probes[np.repeat(np.arange(count), n)]
    values = each.evaluate(model, slopes, each.t - origin, dx=np.tile(np.eye(n), (count, 1)))
    nonzero: Array = values.reshape(count, n, -1) != 0
    return nonzero
