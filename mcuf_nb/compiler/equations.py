"""The programs that the kernels need, derived from a model's own: Jacobians in the space of errors, and sigma points.

Besides the model's arguments, they take "dx", a direction in that space.
"""

from typing import Any

import numpy as np

from mcuf_nb.model import Model, output_space, programs, state_space
from mcuf_nb.model.space import Space
from mcuf_nb.tracing.composition import Composition
from mcuf_nb.tracing.derivative import with_tangent
from mcuf_nb.tracing.graph import Program
from mcuf_nb.tracing.identities import share_equal_values
from mcuf_nb.tracing.multiples import multiply

# A Jacobian is written out entry by entry unless that takes more operations than both of these allow. A loop over
# directions is then far less code.
_MODEST = 2_500
_TIMES_A_DIRECTION = 2
# F P F' is written out whole if its two loops would take no more loads, stores and operations. Half are then spared.
_MOST_UNROLLED = 1_000


class Equations:
    def __init__(self, model: Model) -> None:
        self._model, self._traced = model, programs(model)
        self.space = state_space(model)
        self.sensors = [*model.sensors.values(), *model.constraints.values()]
        self._n, self._e = len(self.space.names), len(self.space.rows)
        self.read = 1 + max((row for each in self._traced.sensing for row in self.rows_read(each)), default=0)

    def rows_read(self, program: Program) -> list[int]:
        states = frozenset[int]().union(*program.reads())
        return [row for row in range(self._e) if states.intersection(self.space.places_of(row))]

    def is_linear(self, program: Program, target: Space) -> bool:
        """Whether sigma points would give just what the Jacobian does."""
        turning = any(len(self.space.places_of(row)) > 1 for row in self.rows_read(program))
        return program.is_linear() and not turning and not target.rotations

    def _begin(self) -> tuple[Composition, Any]:
        made = Composition()
        return made, made.argument("x", self._n)

    def _finish(self, made: Composition, exact: Any, *derivatives: Any) -> Program:
        program = made.program(exact, *derivatives)
        if not self.space.rotations:
            return program
        return share_equal_values(program, len(exact), [places for places, _ in self.space.turns])

    def _along(self, made: Composition, tangent: Program, target: Space, shift: Any) -> Any:
        """The shift in a function's value for a small shift in x."""
        values = made.call(tangent, dx=self.space.lift(made.argument("x", self._n), shift))
        return target.project(values[: len(target.names)], values[len(target.names) :])

    def _jacobian(self, made: Composition, program: Program, target: Space, columns: int) -> Any:
        """The leading columns, or None if they take too many operations."""
        tangent, found = with_tangent(program), []
        limit = len(made.graph.nodes) + max(_MODEST, _TIMES_A_DIRECTION * len(tangent.nodes))
        for unit in np.eye(self._e)[:columns]:
            found.append(self._along(made, tangent, target, made.constants(unit)))
            # Each entry that is not zero costs a product and a sum, in each of the two passes over P.
            entries = sum(made.graph.value(entry.position) != 0 for column in found for entry in column)
            if len(made.graph.nodes) + 4 * entries > limit:
                return None
        return np.column_stack(found)

    def _noise(self, made: Composition) -> Any:
        whole = self._traced.add_process_noise(made, self.space, len(self._model.inputs))
        return whole[np.triu_indices(self._e)]

    def process_noise(self) -> Program:
        """The upper triangle of Q."""
        made, _ = self._begin()
        return self._finish(made, made.call(self._traced.process_noise), self._noise(made)).select(
            range(self._e**2, self._e**2 + self._e * (self._e + 1) // 2)
        )

    def sparse_motion(self) -> Program | None:
        """f(x), F dx, and the upper triangle of Q; or None if F is too much to write out."""
        made, _ = self._begin()
        moved = self.space.settle(made.call(self._traced.motion))
        F = self._jacobian(made, self._traced.motion, self.space, self._e)
        if F is None:
            return None
        noise = self._noise(made)
        return self._finish(made, moved, multiply(made.graph, F, made.argument("dx", self._e)), noise)

    def whole_motion(self, sparse: Program) -> Program | None:
        """f(x), and the upper triangles of F P F' and of Q, from `sparse_motion`; or None if that is too long."""
        n, e = self._n, self._e
        if 2 * e * (e + sum(map(bool, sparse.sources("dx")))) > _MOST_UNROLLED:
            return None
        made, _ = self._begin()
        upper, P = np.triu_indices(e), made.argument("P", e * e).reshape(e, e)
        P.T[upper] = P[upper]
        product = sparse.select(range(n, n + e))
        fixed = made.call(sparse)
        FP = np.column_stack([made.call(product, dx=column) for column in P])
        FPF = np.array([made.call(product, dx=row) for row in FP])
        return made.program(fixed[:n], FPF[upper], fixed[n + e :])

    def dense_motion(self) -> Program:
        """f(x), and F dx."""
        made, _ = self._begin()
        moved = made.call(self._traced.motion)
        change = self._along(made, with_tangent(self._traced.motion), self.space, made.argument("dx", self._e))
        return self._finish(made, moved, change)

    def point_motion(self) -> Program:
        """f of a sigma point. The model sees it within its bounds, and what lay beyond them is carried along."""
        made, x = self._begin()
        within = self.space.clip(x)
        moved = made.call(self._traced.motion, x=within)
        places = [self.space.names.index(name) for name in self._model.bounds]
        moved[places] += (x - within)[places]
        return made.program(moved)

    def _innovation(self, made: Composition, sensor: int, expected: Any) -> Any:
        is_constraint = sensor >= len(self._model.sensors)
        y = made.constants([0.0] * len(expected)) if is_constraint else made.argument("y", len(expected))
        return output_space(self.sensors[sensor]).difference(y, expected)

    def jacobian_sensing(self, sensor: int) -> tuple[Program, bool]:
        """The innovation; then H, row after row, if the flag is set, or else H dx."""
        program, target = self._traced.sensing[sensor], output_space(self.sensors[sensor])
        made, _ = self._begin()
        innovation = self._innovation(made, sensor, made.call(program))
        if (H := self._jacobian(made, program, target, self.read)) is not None:
            return self._finish(made, innovation, H), True
        change = self._along(made, with_tangent(program), target, made.argument("dx", self._e))
        return self._finish(made, innovation, change), False

    def point_sensing(self, sensor: int) -> Program:
        """The innovation about h of the estimate; then h of the sigma point "point", less that."""
        made, x = self._begin()
        points = x, made.argument("point", self._n)
        centre, other = (made.call(self._traced.sensing[sensor], x=self.space.clip(each)) for each in points)
        offset = output_space(self.sensors[sensor]).difference(other, centre)
        return made.program(self._innovation(made, sensor, centre), offset)

    def points(self) -> Program:
        """The sigma points for the column "dx" of S, which "spread" scales: ahead of x, then behind."""
        made, x = self._begin()
        offset = made.argument("spread", 1)[0] * made.argument("dx", self._e)
        return made.program(self.space.move(x, offset), self.space.move(x, -offset))

    def offsets(self) -> Program:
        """The shifts from x to the points "ahead" and "behind", which were drawn as in `points`."""
        made, x = self._begin()
        drawn = made.argument("spread", 1)[0] * made.argument("dx", self._e)
        # An angle's offset is wrapped about the one it was drawn with, which may itself pass pi.
        pairs = (("ahead", drawn), ("behind", -drawn))
        return made.program(*(self.space.difference(made.argument(name, self._n), x, near) for name, near in pairs))

    def settled(self, program: Program | None = None) -> Program:
        """A program's state, or x itself, as the filter may hold it."""
        made, x = self._begin()
        return made.program(self.space.settle(x if program is None else made.call(program)))

    def retraction(self) -> Program:
        made, x = self._begin()
        return made.program(self.space.retract(x, made.argument("dx", self._e)))

    def difference(self) -> Program:
        made, x = self._begin()
        return made.program(self.space.difference(x, made.argument("origin", self._n)))
