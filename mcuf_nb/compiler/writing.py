"""Lines of source in the kernel subset, with a model's names in them."""

from collections.abc import Iterable, Mapping, Sequence

from mcuf_nb.compiler.expressions import Statements
from mcuf_nb.compiler.naming import identifiers
from mcuf_nb.compiler.source import head_of
from mcuf_nb.model import Model
from mcuf_nb.tracing.graph import Program

Lines = list[str]


def block(head: str, *body: Iterable[str]) -> Lines:
    """Nothing, if the body is empty."""
    lines = [f"    {line}" for part in body for line in part]
    return [head, *lines] if lines else []


def define(name: str, summary: str, *body: Iterable[str]) -> Lines:
    """A function with the signature that provided.pyi gives it."""
    return block(head_of(name), [repr(summary)], *body)


def assign(targets: Iterable[str], values: Iterable[str]) -> Lines:
    return [f"{target} = {value}" for target, value in zip(targets, values, strict=True)]


def locals_for(stem: str, names: Iterable[str]) -> list[str]:
    return [f"{stem}_{word}" for word in identifiers(names)]


def load(names: Sequence[str], array: str) -> Lines:
    return assign(names, (f"{array}[{index}]" for index in range(len(names))))


class Names:
    """The locals and constants that stand for a model's states, inputs and parameters.

    No constant of the kernels may start as these do, or a user's name could take its place.
    """

    def __init__(self, model: Model) -> None:
        self.states = model.states
        self.x, self.dx = locals_for("x", model.states), locals_for("dx", model.error_states)
        self.u, self.p = locals_for("u", model.inputs), locals_for("p", model.parameters)
        self.places = [name.upper() for name in locals_for("INDEX", model.states)]
        own_rows = [name.upper() for name in locals_for("ERROR", model.error_states)]
        self.rows = own_rows if model.rotations else self.places
        self.sensors = [name.upper() for name in locals_for("SENSOR", [*model.sensors, *model.constraints])]

    def constants(self) -> Lines:
        groups = self.places, self.rows, self.sensors
        return list(dict.fromkeys(f"{name} = {value}" for group in groups for value, name in enumerate(group)))

    def by_state(self, pattern: str) -> list[str]:
        return [pattern.format(place) for place in self.places]

    def by_row(self, pattern: str) -> list[str]:
        return [pattern.format(row) for row in self.rows]

    def loads(self, x: str | None, u: str | None = None) -> Lines:
        """Lines that load the parameters, and x and u from these arrays. Those that go unused are dropped later."""
        lines = load(self.p, "settings.parameters")
        if u:
            lines += load(self.u, u)
        return lines + assign(self.x, self.by_state(x + "[{}]")) if x else lines

    def statements(
        self, program: Program, varying: Mapping[str, int] | None = None, stem: str = "term", **others: Sequence[str]
    ) -> Statements:
        usual = {"x": self.x, "dx": self.dx, "u": self.u, "p": self.p, "dt": ["dt"], "t": ["context.t"]}
        return Statements(program, usual | others, varying, stem)
