"""The names and signatures in the exported header."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from mcuf_nb import InputError, Model
from mcuf_nb.internal import identifiers
from targets.export.text import comment, fixed, harmless, with_remarks

# A header of one of these names would hide a standard one, or one of those exported beside it.
_TAKEN = {"assert", "complex", "ctype", "errno", "features", "fenv", "float", "inttypes", "limits", "locale", "math"}
_TAKEN |= {"signal", "stdarg", "stdbool", "stddef", "stdint", "stdio", "stdlib", "string", "strings", "time", "wchar"}
_TAKEN |= {"alloca", "endian", "unistd", "termios", "fcntl"}
_TAKEN |= {"example", "selftest", "selftest_vectors", "h", "board", "main"}
# Keywords of C and C++, and lower-case macros of their libraries, of GCC and of Arduino.
_RESERVED = frozenset(fixed("reserved_words.txt").split())


def check_prefix(prefix: object) -> str:
    if not isinstance(prefix, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", prefix):
        raise InputError(f"the prefix {prefix!r} is no C identifier: use a letter, then up to 39 letters, digits or _")
    if prefix.lower() in _TAKEN or prefix.lower().partition("_")[0] in ("harness", "hil"):
        raise InputError(f"the prefix {prefix!r} would clash with another C file's name. Try {'my_' + prefix!r}")
    return prefix


@dataclass(frozen=True)
class Update:
    """One sensor's function."""

    name: str
    late_name: str
    index: str  # the sensor's constant
    outputs: int
    aux: int

    def call(self, kf: str, y: str, aux: str, R: str, age: str | None = None) -> str:
        """With an `age`, of the function for late samples."""
        sample = ", ".join([y, aux, R] if self.aux else [y, R])
        return f"{self.name}({kf}, {sample})" if age is None else f"{self.late_name}({kf}, {age}, {sample})"


class Api:
    def __init__(self, model: Model, prefix: str) -> None:
        self.model, self.prefix = model, check_prefix(prefix)
        self.real, self.kf = f"{prefix}_real", f"{prefix}_filter *kf"
        self.states = self._constants("STATE", model.states)
        self.parameters = _field_names(model.parameters)
        self._sensors = self._constants("SENSOR", [*model.sensors, *model.constraints])
        sensors = zip(identifiers(model.sensors), self._sensors, model.sensors.values(), strict=False)
        self.updates = [
            Update(f"{prefix}_update_{word}", f"{prefix}_late_{word}", index, len(s.outputs), len(s.aux))
            for word, index, s in sensors
        ]

    def is_public(self, name: str) -> bool:
        """Whether the header may declare this name."""
        return bool(re.fullmatch(rf"{self.prefix}_(init|predict|update_\w+|late_\w+|real|status|filter)", name))

    def _constants(self, group: str, names: Iterable[str]) -> list[str]:
        return [f"{self.prefix}_{group}_{word}".upper() for word in identifiers(names)]

    def init(self) -> str:
        return f"void {self.prefix}_init({self.kf})"

    def predict(self) -> str:
        u = f", const {self.real} u[{len(self.model.inputs)}]" if self.model.inputs else ""
        return f"{self.prefix}_status {self.prefix}_predict({self.kf}, {self.real} dt{u})"

    def update(self, update: Update, late: bool = False) -> str:
        arrays = f"const {self.real} y[{update.outputs}]", f"const {self.real} aux[{update.aux}]"
        age = f"{self.real} age" if late else None
        return f"{self.prefix}_status {update.call(self.kf, *arrays, f'const {self.real} *R', age)}"

    def indices(self) -> str:
        model = self.model
        rows = model.error_states if model.rotations else ()
        groups = [
            _enum("Places in x." if rows else "Places in x, and rows and columns of P.", self.states, model.states),
            _enum(
                "Rows and columns of P. A rotation's are about the world's axes.", self._constants("ERROR", rows), rows
            ),
            _enum("Places in u.", self._constants("INPUT", model.inputs), model.inputs),
            _enum("The sensors.", self._sensors, (*model.sensors, *model.constraints)),
        ]
        for group, array, field in (("OUTPUT", "y", "outputs"), ("AUX", "aux", "aux")):
            names = {name: getattr(sensor, field) for name, sensor in model.sensors.items()}
            constants = iter(self._constants(group, (f"{name}_{each}" for name in names for each in names[name])))
            for name, own in names.items():
                groups.append(_enum(f"Places in {array} for {harmless(name)}.", [next(constants) for _ in own], own))
        return "\n\n".join(filter(None, groups))


def _field_names(names: Iterable[str]) -> list[str]:
    """A name stays as it is, unless it could be a keyword or a macro, or is not ASCII."""
    found: list[str] = []
    for name in names:
        field = name if name.isascii() and not name.isupper() and "__" not in name else identifiers([name])[0]
        while field in _RESERVED or field in found or field[0].isdigit():
            field = f"p_{field}" if field[0].isdigit() else f"{field}_"
        found.append(field)
    return found


def _enum(summary: str, constants: list[str], names: tuple[str, ...]) -> str:
    rows = [
        (f"    {constant} = {value},", "" if constant.endswith(name.upper()) else harmless(name))
        for value, (constant, name) in enumerate(zip(constants, names, strict=True))
    ]
    return "\n".join([*comment(summary), "enum {", *with_remarks(rows), "};"]) if rows else ""
