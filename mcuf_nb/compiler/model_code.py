"""A traced model as the functions that `kernels/provided.pyi` declares."""

from collections.abc import Iterable, Sequence

from mcuf_nb.compiler.expressions import FIXED, PER_DIRECTION, PER_STATE, Statements
from mcuf_nb.compiler.naming import identifiers
from mcuf_nb.model import Model, programs
from mcuf_nb.tracing.derivative import with_tangent
from mcuf_nb.tracing.graph import Program

Lines = list[str]


def _indent(lines: Iterable[str]) -> Lines:
    return [f"    {line}" for line in lines]


def block(head: str, *body: Iterable[str]) -> Lines:
    return [head, *_indent(line for part in body for line in part)]


def _assign(targets: Iterable[str], values: Iterable[str]) -> Lines:
    return [f"{target} = {value}" for target, value in zip(targets, values, strict=True)]


def _unpack(array: str, names: Sequence[str]) -> tuple[list[str], Lines]:
    """A named local for each element of an argument, and the lines that load them."""
    local = [f"{array}_{word}" for word in identifiers(names)]
    return local, [f"{name} = {array}[{index}]" for index, name in enumerate(local)]


class ModelCode:
    def __init__(self, model: Model) -> None:
        self._model = model
        words = identifiers(model.states)
        self._x = [f"x_{word}" for word in words]
        self._dx = [f"dx_{word}" for word in words]
        # No constant of the kernels may start as these do, or a user's name could take its place.
        self._index = [f"INDEX_{word.upper()}" for word in words]
        self._sensors = identifiers(model.sensors)

    def for_filter(self, sigma_motion: bool, sigma_sensing: Sequence[bool]) -> str:
        lines = [*self._indices(), *(self._move_points() if sigma_motion else self._move(linear=True))]
        lines += self._add_process_noise()
        branches = []
        for sensor, (word, sigma) in enumerate(zip(self._sensors, sigma_sensing, strict=True)):
            lines += self._sense_points(sensor) if sigma else self._sense(sensor, linear=True)
            sense = f"h_{word}(kf, aux)"
            if sigma:
                branches.append(["status = draw_points(kf)", sense, "merge_images(kf)", "return status"])
            else:
                branches.append([sense, *["clear_excess(kf)"] * any(sigma_sensing), "return OK"])
        head = "def linearise(kf: Core, sensor: int, aux: Reals) -> int:"
        return "\n".join(lines + block(head, ['"The predicted measurement, and its slope."'], self._switch(branches)))

    def for_truth(self) -> str:
        lines = [*self._indices(), *self._move(linear=False)]
        for sensor in range(len(self._sensors)):
            lines += self._sense(sensor, linear=False)
        switch = self._switch([[f"h_{word}(kf, aux)", "return"] for word in self._sensors])
        return "\n".join(lines + block("def sense_state(kf: Core, sensor: int, aux: Reals) -> None:", switch))

    def _indices(self) -> Lines:
        sensors = [f"SENSOR_{word.upper()}" for word in self._sensors]
        return [f"{name} = {value}" for group in (self._index, sensors) for value, name in enumerate(group)]

    def _switch(self, branches: list[Lines]) -> Lines:
        tests = [f"if sensor == SENSOR_{word.upper()}:" for word in self._sensors]
        return [line for pair in zip(tests, branches[:-1], strict=False) for line in block(*pair)] + branches[-1]

    def _each(self, pattern: str) -> list[str]:
        return [pattern.format(index) for index in self._index]

    def _motion(self, program: Program, in_lanes: bool) -> tuple[Lines, Lines]:
        """The lines that run once, and the loop that moves the locals of x, and the columns if there is a tangent."""
        n = len(self._x)
        u, load_u = _unpack("u", self._model.inputs)
        code = Statements(program, {"x": self._x, "dx": self._dx, "u": u, "dt": ["step"], "t": ["t"]}, ("x", "t"))
        substepped = self._model.substep is not None
        body = ["t = kf.t + float(k) * step" if substepped else "t = kf.t", *code.lines[PER_STATE]]
        columns = self._each("kf.columns[j, {}]")
        turned = [f"{columns[i]} = {value}" for i, value in enumerate(code.results[n:]) if value != self._dx[i]]
        if turned:
            body += block("for j in range(N):", _assign(self._dx, columns), code.lines[PER_DIRECTION], turned)
        changed = [i for i in range(n) if code.results[i] != self._x[i]]
        reads = program.reads()
        values = [code.results[i] if reads[i] or not in_lanes else f"every_lane({code.results[i]})" for i in changed]
        following = [f"new_{self._x[i]}" for i in changed]
        body += _assign(following, values) + _assign((self._x[i] for i in changed), following)
        return load_u + code.lines[FIXED], block("for k in range(count):", body) if substepped else body

    def _move_points(self) -> Lines:
        once, loop = self._motion(programs(self._model).motion, in_lanes=True)

        def move(head: str, owner: str, lanes: str) -> Lines:
            points = self._each(f"{owner}.points[{{}}, j]")
            each = block(f"for j in lanes(0, {lanes}):", _assign(self._x, points), loop, _assign(points, self._x))
            return block(f"def {head} -> None:", ['"Eq. 11: the model\'s f, on each sigma point."', *once], each)

        common = "u: Reals, step: float, count: int"
        alone = move(f"move_points(kf: Core, {common})", "kf", "SLOTS, LANES")
        return alone + move(f"move_crowd(kf: Core, crowd: Crowd, {common}, taken: int)", "crowd", "taken, CROWD_LANES")

    def _move(self, linear: bool) -> Lines:
        program = programs(self._model).motion
        once, loop = self._motion(with_tangent(program) if linear else program, in_lanes=False)
        return block(
            f"def move_{'linear' if linear else 'state'}(kf: Core, u: Reals, step: float, count: int) -> None:",
            ['"The model\'s f on the estimate, and its Jacobian on each column."'] * linear,
            once + _assign(self._x, self._each("kf.x[{}]")) + loop + _assign(self._each("kf.next_x[{}]"), self._x),
        )

    def _add_process_noise(self) -> Lines:
        n, whole = len(self._x), programs(self._model).process_noise
        lower = [(i, j) for i in range(n) for j in range(i + 1)]
        code = Statements(whole.select([i * n + j for i, j in lower]), {"dt": ["dt"]}, ())
        additions = [
            f"kf.next_P[{self._index[i]}, {self._index[j]}] += {value}"
            for (i, j), value in zip(lower, code.results, strict=True)
            if value != "0.0"
        ]
        head = "def add_process_noise(kf: Core, dt: float) -> None:"
        return block(head, ['"The model\'s Q."'], code.lines[FIXED], additions)

    def _sensing(self, sensor: int, program: Program, summary: str) -> tuple[Lines, Statements]:
        """The start of a sensor's function, and the statements that remain."""
        aux, load_aux = _unpack("aux", list(self._model.sensors.values())[sensor].aux)
        code = Statements(program, {"x": self._x, "dx": self._dx, "aux": aux, "t": ["kf.t"]}, ("x",))
        head = f"def h_{self._sensors[sensor]}(kf: Core, aux: Reals) -> None:"
        return block(head, [repr(summary)], load_aux, code.lines[FIXED]), code

    def _sense_points(self, sensor: int) -> Lines:
        start, code = self._sensing(
            sensor, programs(self._model).sensing[sensor], "Eq. 16: the sensor's h, on each sigma point."
        )
        images = [f"kf.images[{k}, j] = {value}" for k, value in enumerate(code.results)]
        loop = block(
            "for j in lanes(0, SLOTS, LANES):",
            _assign(self._x, self._each("kf.points[{}, j]")),
            code.lines[PER_STATE],
            images,
        )
        return start + _indent(loop)

    def _sense(self, sensor: int, linear: bool) -> Lines:
        program = programs(self._model).sensing[sensor]
        m = len(program.outputs)
        summary = "The sensor's h on the estimate, and its Jacobian on each column of S."
        start, code = self._sensing(sensor, with_tangent(program) if linear else program, summary)
        body = _assign(self._x, self._each("kf.x[{}]")) + code.lines[PER_STATE]
        body += [f"kf.expected[{k}] = {value}" for k, value in enumerate(code.results[:m])]
        if linear:
            slopes = [f"kf.slope[{k}, j] = {value}" for k, value in enumerate(code.results[m:])]
            directions = _assign(self._dx, self._each("kf.root[j, {}]"))
            body += block("for j in range(N):", directions, code.lines[PER_DIRECTION], slopes)
        return start + _indent(body)
