"""A model's sensors, as the functions that `kernels/provided.pyi` declares. Each has its own, behind a switch."""

import functools

from mcuf_nb.compiler.equations import Equations
from mcuf_nb.compiler.expressions import FIXED, PER_DIRECTION, PER_STATE, Statements
from mcuf_nb.compiler.motion_code import MotionCode
from mcuf_nb.compiler.writing import Lines, Names, assign, block, define, load, locals_for
from mcuf_nb.model import Model, output_space, programs
from mcuf_nb.tracing.graph import Program

_TYPES = {"settings": "Settings", "context": "Context", "roots": "Roots", "measurement": "Measurement"}
_ARGUMENTS = ("x", "settings", "context", "y", "aux")
_MOST_PRODUCTS = 500  # in P H' for all rows together, if it is to be written out


class SensorCode:
    def __init__(self, model: Model, equations: Equations) -> None:
        self._model, self._equations, self._names = model, equations, Names(model)
        self._traced, self._sensors = programs(model), equations.sensors
        self._jacobian = functools.cache(equations.jacobian_sensing)

    def _function(self, verb: str, sensor: int, arguments: tuple[str, ...], summary: str, body: Lines) -> Lines:
        """One sensor's function, which first loads the model's arguments."""
        listed = ", ".join(f"{name}: {_TYPES.get(name, 'Reals')}" for name in arguments)
        loads = self._names.loads("x", "context.u") if "x" in arguments else self._names.loads(None)
        for name, names in self._sample(sensor).items():
            if name in arguments:
                loads += load(names, name)
        return block(f"def {self._name(verb, sensor)}({listed}) -> None:", [repr(summary)], loads, body)

    def _name(self, verb: str, sensor: int) -> str:
        return f"{verb}_of_{self._names.sensors[sensor].removeprefix('SENSOR_').lower()}"

    def _call(self, verb: str, sensor: int, *arguments: str) -> str:
        return f"{self._name(verb, sensor)}({', '.join(arguments)})"

    def _sample(self, sensor: int) -> dict[str, list[str]]:
        return {
            "y": locals_for("y", self._sensors[sensor].outputs),
            "aux": locals_for("aux", self._sensors[sensor].aux),
        }

    def _statements(self, sensor: int, program: Program, **varying: int) -> Statements:
        point = locals_for("point", self._model.states)
        return self._names.statements(program, varying, "term", point=point, **self._sample(sensor))

    def _switch(self, branches: dict[int, Lines]) -> Lines:
        """The last branch takes all that the others do not."""
        *others, last = branches
        lines = []
        for sensor in others:
            returns = branches[sensor][-1].startswith("return")
            test = f"if sensor == {self._names.sensors[sensor]}:"
            lines += block(test, branches[sensor], [] if returns else ["return"])
        return lines + branches[last]

    def linearise(self, by_points: list[bool], has_projection: bool) -> Lines:
        lines, branches = [], {}
        given = ("estimate.x", *_ARGUMENTS[1:])
        for sensor, uses_points in enumerate(by_points):
            if uses_points:
                lines += self._sense_points(sensor)
                angles = [f"work.measurement.innovation[{k}]" for k in output_space(self._sensors[sensor]).angle_rows]
                branches[sensor] = [
                    "status = factor_for_points(estimate, settings, READ, work.roots)",
                    self._call("h", sensor, *given, "work.roots", "work.measurement"),
                    "merge_measurement_points(settings, work.roots, work.measurement)",
                    *(f"{angle} = wrap({angle})" for angle in angles),
                    "return status",
                ]
            else:
                lines += self._sense_jacobian(sensor)
                cleared = ["clear_linearisation_error(work.measurement)"] if any(by_points) else []
                branches[sensor] = [self._call("h", sensor, *given, "work.measurement"), *cleared, "return OK"]
        marked = ["work.measurement.is_as_traced = 1"] if has_projection else []
        return lines + define("linearise", "A sample's innovation, and H.", marked, self._switch(branches))

    def _rows_of_H(self) -> list[dict[int, bool]]:
        """For each row of each sensor, the columns that may not be zero, and whether each is always one."""
        rows, read = [], self._equations.read
        for sensor, each in enumerate(self._sensors):
            program, is_written_out = self._jacobian(sensor)
            entries = [program.nodes[output] for output in program.outputs[len(each.R) :]]
            for k in range(len(each.R)):
                row = entries[k * read : (k + 1) * read] if is_written_out else [()] * read
                rows.append({j: node == ("const", 1) for j, node in enumerate(row) if node != ("const", 0)})
        return rows

    def projection(self) -> Lines:
        """P H' for each row, written out. Nothing if H has too few zeros to gain by that, or too many other entries."""
        rows, names = self._rows_of_H(), self._names.rows
        entries = sum(map(len, rows))
        if 2 * entries > len(rows) * self._equations.read or entries * len(names) > _MOST_PRODUCTS:
            return []

        def times(row: dict[int, bool], values: list[str]) -> str:
            return " + ".join(values[j] if is_one else f"{values[j]} * h{j}" for j, is_one in row.items()) or "0.0"

        lines, cross = ["row = measurement.first + k"], self._names.by_row("cross[{}]")
        for place, row in enumerate(rows):
            body = [f"h{j} = measurement.H[k, {names[j]}]" for j, is_one in row.items() if not is_one]
            for i, target in enumerate(cross):
                column = [f"estimate.P[{names[max(i, j)]}, {names[min(i, j)]}]" for j in range(len(names))]
                body.append(f"{target} = {times(row, column)}")
            body.append(f"return {times(row, cross)}")
            lines += block(f"if row == {place}:", body) if place < len(rows) - 1 else body
        return define(
            "project_sparse", "Writes P H' for row k from the lower triangle of P, and returns H P H'.", lines
        )

    def _innovations(self, sensor: int, code: Statements) -> tuple[Lines, list[str]]:
        """The lines up to the innovations, and the results that remain."""
        rows = len(self._sensors[sensor].R)
        stores = assign((f"measurement.innovation[{k}]" for k in range(rows)), code.results[:rows])
        return code.lines[FIXED] + stores, code.results[rows:]

    def _sense_points(self, sensor: int) -> Lines:
        names, equations = self._names, self._equations
        code = self._statements(sensor, equations.point_sensing(sensor), point=PER_STATE)
        body, offsets = self._innovations(sensor, code)
        states = sorted(frozenset[int]().union(*self._traced.sensing[sensor].reads()))
        body += MotionCode(self._model, equations).place("READ", states)
        body += block(
            "for j in lanes(0, 2 * READ, SENSING_LANES):",
            assign(locals_for("point", self._model.states), names.by_state("roots.points[{}, j]")),
            code.lines[PER_STATE],
            [f"roots.measurement_points[{k}, j] = {value}" for k, value in enumerate(offsets)],
        )
        summary = (
            "Eq. 15 and 16: the sensor's h on the estimate, and on each sigma point that differs in what it reads."
        )
        return self._function("h", sensor, (*_ARGUMENTS, "roots", "measurement"), summary, body)

    def _sense_jacobian(self, sensor: int) -> Lines:
        program, is_written_out = self._jacobian(sensor)
        code = self._statements(sensor, program, dx=PER_DIRECTION)
        body, entries = self._innovations(sensor, code)
        if is_written_out:
            rows = self._names.rows[: self._equations.read]
            body += assign(
                (f"measurement.H[{k}, {j}]" for k in range(len(entries) // len(rows)) for j in rows), entries
            )
        else:
            direction = assign(self._names.dx, self._names.by_row("where(j == {}, 1.0, 0.0)"))
            column = [f"measurement.H[{k}, j] = {value}" for k, value in enumerate(entries)]
            body += block("for j in range(READ):", direction, code.lines[PER_DIRECTION], column)
        summary = "The sensor's h on the estimate, and its Jacobian."
        return self._function("h", sensor, (*_ARGUMENTS, "measurement"), summary, body)

    def _stores(self, sensor: int, program: Program, places: list[str]) -> Lines:
        code = self._statements(sensor, program)
        return code.lines[FIXED] + assign(places, code.results)

    def _for_some(
        self, name: str, verb: str, arguments: tuple[str, ...], summary: str, bodies: dict[int, Lines]
    ) -> Lines:
        lines = [line for each, body in bodies.items() for line in self._function(verb, each, arguments, summary, body)]
        switch = self._switch({sensor: [self._call(verb, sensor, *arguments)] for sensor in bodies} or {0: ["return"]})
        return lines + define(name, summary, switch)

    def noise(self) -> Lines:
        bodies = {}
        for sensor, program in enumerate(self._traced.sensor_noise):
            if program is not None:
                size = len(self._sensors[sensor].R)
                lower = [(i, j) for i in range(size) for j in range(i + 1)]
                places = [f"measurement.R[{i}, {j}]" for i, j in lower]
                bodies[sensor] = self._stores(sensor, program.select(i * size + j for i, j in lower), places)
        return self._for_some("compute_noise", "noise", ("settings", "aux", "measurement"), "The sensor's R.", bodies)

    def starts(self) -> Lines:
        bodies = {
            sensor: self._stores(sensor, self._equations.settled(program), self._names.by_state("result[{}]"))
            for sensor, program in enumerate(self._traced.sensor_starts)
            if program is not None
        }
        return self._for_some("start_sensor", "start", (*_ARGUMENTS, "result"), "The sensor's start.", bodies)

    def readings(self) -> Lines:
        """For simulations, which refuse an h that reads y."""
        bodies = {
            sensor: self._stores(sensor, program, [f"y[{k}]" for k in range(len(program.outputs))])
            for sensor, program in enumerate(self._traced.sensing[: len(self._model.sensors)])
        }
        return self._for_some("sense_state", "h", _ARGUMENTS, "The sensor's h.", bodies)
