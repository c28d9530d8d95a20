"""The filter's struct in C, with only the fields that its kernels use, and their first values."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mcuf_nb.internal import Specialised, Variable
from targets.export.api import Api
from targets.export.text import comment, harmless, literal, with_remarks

ROOT = "Memory"
# The harness and users read these, whether or not a kernel does.
_ALWAYS = {("Estimate", "x"), ("Estimate", "P"), ("Report", "nis"), ("Report", "iterations"), ("Report", "rejected")}
_ALWAYS |= {("Report", "health"), ("Report", "resets")}
# Programs written for the first release may set these, which its `guarded` always had.
_GUARDED = {("Settings", "max_iterations"), ("Settings", "tolerance"), ("Settings", "kernel_gain")}
_NOT_SET = ("Workspace", "Entry", "Checkpoint", "Noise", "Estimate")  # each is written before it is read


class Structs:
    def __init__(self, module: Specialised, api: Api, is_guarded: bool) -> None:
        self._module, self._api, self._all = module, api, module.source.structs
        self._used = _ALWAYS.union(*(module.scope(function).fields for function in module.functions.values()))
        if is_guarded:
            self._used |= _GUARDED
        if api.parameters:
            self._used.add(("Settings", "parameters"))
        self.inline = {each.type.kind for each in self._all[ROOT].values() if each.declared == "Inline"}
        self.tables: dict[str, tuple[Variable, Any]] = {}  # the first values that `initialise` has put in flash

    def name(self, struct: str) -> str:
        """The type that a kernel takes this struct as."""
        return f"{self._api.prefix}_filter" if struct == ROOT or struct in self.inline else self._own_name(struct)

    def _own_name(self, struct: str) -> str:
        """In capitals, unlike every function."""
        return f"{self._api.prefix}_{struct}"

    def fields(self, struct: str) -> list[Variable]:
        used = (each for each in self._all[struct].values() if (struct, each.name) in self._used and not each.is_table)
        return [each for each in used if each.type.kind not in self._all or self.fields(each.type.kind)]

    def _nested(self, struct: str) -> Iterator[str]:
        """The structs within one, each after those within it."""
        for each in self._own(struct):
            if each.type.kind in self._all:
                yield from self._nested(each.type.kind)
                if each.declared != "Inline":
                    yield each.type.kind

    def _own(self, struct: str) -> list[Variable]:
        own = self.fields(struct)
        return [each for each in self._all[struct].values() if each in own or each.declared == "Inline"]

    def sizes(self) -> list[str]:
        structs = (ROOT, *self.inline, *self._nested(ROOT))
        return [size for struct in structs for each in self.fields(struct) for size in each.type.shape]

    def definitions(self) -> str:
        def define(summary: str, lines: list[str], name: str) -> str:
            return "\n".join([*(comment(summary) if summary else ()), "typedef struct {", *lines, f"}} {name};"])

        real, parts = self._api.real, []
        if self._api.parameters:
            pairs = zip(self._api.parameters, self._api.model.parameters, strict=True)
            rows = [(f"    {real} {field};", "" if field == name else harmless(name)) for field, name in pairs]
            parts.append(define("The model's parameters.", with_remarks(rows), self._own_name("Parameters")))
        for struct in dict.fromkeys(self._nested(ROOT)):
            summary = self._module.source.comments[struct].replace("`", "")
            parts.append(define(summary, self._lines(self.fields(struct)), self._own_name(struct)))
        groups = [
            "\n".join([*comment(f"{each.comment}.", "    "), *self._lines(self.fields(each.type.kind))])
            for each in self._own(ROOT)
            if each.declared == "Inline" and self.fields(each.type.kind)
        ]
        groups.append("\n".join(self._lines([each for each in self.fields(ROOT) if each.declared != "Inline"])))
        return "\n\n".join([*parts, define("", ["\n\n".join(groups)], self.name(ROOT))])

    def _lines(self, fields: list[Variable]) -> list[str]:
        prefix = self._api.prefix

        def declare(field: Variable) -> str:
            if field.name == "parameters":
                return f"{self._own_name('Parameters')} parameters"
            kind = {"float": self._api.real, "int": "int"}.get(field.type.kind, self._own_name(field.type.kind))
            return f"{kind} {field.name}{''.join(f'[{prefix.upper()}_{size}]' for size in field.type.shape)}"

        return with_remarks([(f"    {declare(field)};", field.comment) for field in fields])

    def number(self, value: Any, kind: str) -> str:
        return literal(np.asarray(value, type(self._module.real(0)) if kind == "float" else int)[()])

    def initialise(self, values: Mapping[str, Any], struct: str = ROOT, owner: str = "kf->") -> list[str]:
        """Statements that set each field to its value, or else to zero."""
        lines = []
        for field in self._own(struct):
            kind, place = field.type.kind, owner + field.name
            if field.name == "parameters":
                pairs = zip(self._api.parameters, values[field.name], strict=True)
                lines += [f"{place}.{name} = {self.number(value, kind)};" for name, value in pairs]
            elif kind not in self._all:
                lines += self._set(field, place, values.get(field.name, 0))
            elif kind not in _NOT_SET and field.type.shape:
                lines += self._loops("n", field, self.initialise({}, kind, f"{place}[n]."))
            elif kind not in _NOT_SET or field.declared == "Inline":
                inner = owner if field.declared == "Inline" else f"{place}."
                lines += self.initialise(values.get(field.name, {}), kind, inner)
        return lines

    def _set(self, field: Variable, place: str, value: Any) -> list[str]:
        counters = "ijk"[: len(field.type.shape)]
        element = "".join(f"[{counter}]" for counter in counters)
        if np.ptp(value) == 0:
            source = self.number(np.ravel(value)[0], field.type.kind)
        else:
            self.tables[f"start_{field.name}"] = field, value
            source = f"start_{field.name}{element}"
        return self._loops(counters, field, [f"{place}{element} = {source};"])

    def _loops(self, counters: str, field: Variable, lines: list[str]) -> list[str]:
        """The lines, for each element of the field."""
        for counter, size in reversed(list(zip(counters, field.type.shape, strict=True))):
            head = f"for (int {counter} = 0; {counter} < {self._api.prefix.upper()}_{size}; {counter}++) {{"
            lines = [head, *(f"    {line}" for line in lines), "}"]
        return lines
