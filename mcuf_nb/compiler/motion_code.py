"""A model's motion, as the functions that `kernels/provided.pyi` declares."""

import itertools

import numpy as np

from mcuf_nb.compiler.equations import Equations
from mcuf_nb.compiler.expressions import FIXED, PER_DIRECTION, PER_STATE
from mcuf_nb.compiler.roles import biases
from mcuf_nb.compiler.writing import Lines, Names, assign, block, define, locals_for
from mcuf_nb.model import Model, programs
from mcuf_nb.tracing.chains import shorten_chains
from mcuf_nb.tracing.graph import Program


class MotionCode:
    def __init__(self, model: Model, equations: Equations) -> None:
        self._model, self._equations, self._names = model, equations, Names(model)
        self._n, self._e = len(model.states), len(model.error_states)

    def geometry(self) -> Lines:
        names = self._names
        x = assign(names.x, names.by_state("x[{}]"))
        moved = names.statements(self._equations.retraction(), dx=names.by_row("shift[{}]"))
        apart = names.statements(self._equations.difference(), origin=names.by_state("origin[{}]"))
        stores = assign(names.by_state("result[{}]"), moved.results), assign(names.by_row("shift[{}]"), apart.results)
        return [
            *define("retract", "The state, moved by a shift in the rows of P.", x, moved.lines[FIXED], stores[0]),
            *define("difference", "The shift that takes one state to another.", x, apart.lines[FIXED], stores[1]),
        ]

    def start(self, program: Program) -> Lines:
        names = self._names
        code = names.statements(self._equations.settled(program))
        stores = assign(names.by_state("result[{}]"), code.results)
        return define("start_state", "The model's start.", names.loads("x", "u"), code.lines[FIXED], stores)

    def _add_noise(self, values: list[str]) -> Lines:
        stated, rows, lines = programs(self._model).process_noise, self._names.rows, []
        is_bias = biases(self._model)
        varies = [any(pair) for pair in zip(stated.sources("x"), stated.sources("u"), strict=True)]
        for i, j, value in zip(*np.triu_indices(self._e), values, strict=True):
            if value != "0.0":
                # No manoeuvre moves a bias, so a track with more Q than the filter's has no more of it there.
                scale = "settings.Q_scale" if is_bias[i] or is_bias[j] else "Q_scale"
                lines.append(f"moved.P[{rows[i]}, {rows[j]}] += {scale} * ({value})")
            if i != j and varies[stated.outputs[i * self._e + j]]:
                # Only the variances are checked, so a covariance that is not finite must spoil one.
                lines.append(f"moved.P[{rows[i]}, {rows[i]}] += 0.0 * moved.P[{rows[i]}, {rows[j]}]")
        return lines

    def process_noise(self) -> Lines:
        code = self._names.statements(self._equations.process_noise())
        body = self._names.loads("x", "u") + code.lines[FIXED] + self._add_noise(code.results)
        return define("add_process_noise", "The model's Q.", body)

    def sparse(self, program: Program) -> Lines:
        whole = self._equations.whole_motion(program)
        body = self._in_loops(program) if whole is None else self._written_out(whole)
        summary = "The model's f on the estimate, and F P F' + Q."
        return define("move_sparse", summary, self._names.loads("estimate.x", "u"), body)

    def _written_out(self, program: Program) -> Lines:
        names = self._names
        code = names.statements(program, P=[f"estimate.P[{i}, {j}]" for i in names.rows for j in names.rows])
        upper = itertools.combinations_with_replacement(names.rows, 2)
        places = names.by_state("moved.x[{}]") + [f"moved.P[{i}, {j}]" for i, j in upper]
        stores = assign(places, code.results[: len(places)])
        return code.lines[FIXED] + stores + self._add_noise(code.results[len(places) :])

    def _in_loops(self, program: Program) -> Lines:
        names, n, e = self._names, self._n, self._e
        code = names.statements(program, {"dx": PER_DIRECTION})
        products = code.results[n : n + e]
        changing = [row for row in range(e) if products[row] != names.dx[row]]
        columns = assign(names.dx, names.by_row("estimate.P[{}, j]")) + code.lines[PER_DIRECTION]
        reads = program.reads("dx")
        loads = assign(names.dx, names.by_row("moved.P[j, {}]"))
        rows = [line for k, line in enumerate(loads) if any(k in reads[n + row] for row in changing)]
        rows += code.lines[PER_DIRECTION]
        rows += [f"moved.P[j, {names.rows[row]}] = {products[row]}" for row in changing]
        return [
            *code.lines[FIXED],
            *assign(names.by_state("moved.x[{}]"), code.results[:n]),
            '"F on each column of P."',
            *block("for j in lanes(0, E, ROW_LANES):", columns, assign(names.by_row("moved.P[{}, j]"), products)),
            '"F on each row of that, as far as it changes the upper triangle."',
            *block(f"for j in range({1 + max(changing, default=-1)}):", rows),
            *self._add_noise(code.results[n + e :]),
        ]

    def _substeps(self, program: Program, in_lanes: bool = False) -> tuple[Lines, Lines]:
        """The lines that run once, and the loop that moves the locals of x, and with a tangent the transition."""
        names, n, substepped = self._names, self._n, self._model.substep is not None
        program = shorten_chains(program) if substepped else program
        code = names.statements(program, {"x": PER_STATE, "t": PER_STATE, "dx": PER_DIRECTION}, dt=["step"], t=["t"])
        body = ["t = context.t + float(k) * step" if substepped else "t = context.t", *code.lines[PER_STATE]]
        columns = names.by_row("roots.transition[j, {}]")
        turned = [f"{columns[i]} = {value}" for i, value in enumerate(code.results[n:]) if value != names.dx[i]]
        if turned:
            body += block("for j in range(E):", assign(names.dx, columns), code.lines[PER_DIRECTION], turned)
        changed = [i for i in range(n) if code.results[i] != names.x[i]]
        reads = program.reads()
        values = [code.results[i] if reads[i] or not in_lanes else f"every_lane({code.results[i]})" for i in changed]
        following = [f"new_{names.x[i]}" for i in changed]
        body += assign(following, values) + assign((names.x[i] for i in changed), following)
        return code.lines[FIXED], block("for k in range(count):", body) if substepped else body

    def dense(self) -> Lines:
        summary = "The model's f on the estimate, and its Jacobian on each column of the transition."
        return self._move_estimate("move_dense", summary, self._equations.dense_motion())

    def state(self) -> Lines:
        return self._move_estimate("move_state", "The model's f.", programs(self._model).motion)

    def _move_estimate(self, name: str, summary: str, program: Program) -> Lines:
        names = self._names
        settled = names.statements(self._equations.settled(), stem="part")
        stores = assign(names.by_state("moved.x[{}]"), settled.results)
        return define(name, summary, names.loads("x", "u"), *self._substeps(program), settled.lines[FIXED], stores)

    def place(self, columns: str, states: list[int]) -> Lines:
        """A loop that draws these states of the sigma points, from that many columns of the root."""
        names, n = self._names, self._n
        program = self._equations.points().select([*states, *(n + state for state in states)])
        code = names.statements(program, {"dx": PER_DIRECTION}, "part", spread=["settings.spread"])
        places = [f"roots.points[{names.places[i]}, {point}]" for point in ("2 * j", "2 * j + 1") for i in states]
        column = assign(names.dx, names.by_row("roots.root[j, {}]"))
        loop = block(f"for j in range({columns}):", column, code.lines[PER_DIRECTION], assign(places, code.results))
        return code.lines[FIXED] + loop

    def points(self) -> Lines:
        names = self._names
        once, loop = self._substeps(self._equations.point_motion(), in_lanes=True)

        def move(name: str, owner: str, lanes: str) -> Lines:
            points = names.by_state(owner + ".points[{}, j]")
            each = block(f"for j in lanes(0, {lanes}):", assign(names.x, points), loop, assign(points, names.x))
            return define(name, "Eq. 11: the model's f, on each sigma point.", names.loads(None, "u"), once, each)

        centres = block("for j in range(2 * E, MOTION_SLOTS):", assign(names.by_state("roots.points[{}, j]"), names.x))
        placing = names.loads("x") + self.place("E", list(range(self._n))) + centres
        return [
            *define("place_points", "Eq. 9: x plus and minus each scaled column of S, then x itself.", placing),
            *move("move_points", "roots", "MOTION_SLOTS, LANES"),
            *move("move_batch", "batch", "taken, BATCH_LANES"),
            *self._centre_points(),
        ]

    def _centre_points(self) -> Lines:
        names = self._names
        ahead, behind = locals_for("ahead", names.states), locals_for("behind", names.states)
        varying = dict.fromkeys(("dx", "ahead", "behind"), PER_DIRECTION)
        given = {"ahead": ahead, "behind": behind, "spread": ["settings.spread"]}
        code = names.statements(self._equations.offsets(), varying, "term", **given)
        pair = assign(
            ahead + behind, names.by_state("roots.points[{}, 2 * j]") + names.by_state("roots.points[{}, 2 * j + 1]")
        )
        columns = names.by_row("roots.columns[2 * j, {}]") + names.by_row("roots.columns[2 * j + 1, {}]")
        drawn = assign(names.dx, names.by_row("roots.root[j, {}]"))
        return define(
            "centre_points",
            "The centre point, and the offset from it to each of the others.",
            assign(names.x, names.by_state("roots.points[{}, 2 * E]")),
            assign(names.by_state("moved.x[{}]"), names.x) + code.lines[FIXED],
            block("for j in range(E):", pair, drawn, code.lines[PER_DIRECTION], assign(columns, code.results)),
        )
