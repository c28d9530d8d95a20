"""The filter's header and source file."""

import dataclasses
import functools
from typing import Any

import numpy as np

from mcuf_nb import Health, Model, Status
from mcuf_nb.internal import (
    HEALTH_MEANINGS,
    MEANINGS,
    Settings,
    Variable,
    calls_in,
    filter_recipe,
    names_in,
    plan,
    specialise,
)
from targets.export.api import Api
from targets.export.lowering import lower
from targets.export.printer import TYPES, Printer
from targets.export.structs import Structs
from targets.export.text import comment, fixed, harmless, template, with_remarks, wrapped

_FRACTION_MASK = "(((real_bits)1 << FRACTION_WIDTH) - 1u)"
_ON_BITS = ("abs", "sqrt", "infinity", "not_a_number", "low_bits_as_exponent", "exponent_over_whole", "significand")
_PROMISED_SIZES = ("N", "E", "M", "OUTPUTS", "COLUMNS", "SLOTS")  # the header has these, though no field may need them
_LEAST_INT_MAX = 32_767
_FORMATS = {
    "float32": {"real": "float", "bits": "uint32_t", "width": 4},
    "float64": {"real": "double", "bits": "uint64_t", "width": 8},
}


def library_files(model: Model, settings: Settings, prefix: str = "mcuf") -> dict[str, str]:
    """`<prefix>.h` and `<prefix>.c`: all that firmware needs."""
    return dict(_printed(model, settings, prefix))


@functools.lru_cache(maxsize=32)  # one filter is often built for several cores
def _printed(model: Model, settings: Settings, prefix: str) -> dict[str, str]:
    library = _Library(model, settings, prefix)
    parts = _shared_parts(model, settings)
    return {
        f"{prefix}.h": template("filter.h", prefix, **library.header(), **parts),
        f"{prefix}.c": template("filter.c", prefix, body=library.source(), **_ints(model, settings), **parts),
    }


def header_with(model: Model, settings: Settings, prefix: str, **replaced: str) -> str:
    """The header, with other text for some parts of its template."""
    parts = _Library(model, settings, prefix).header() | replaced
    return template("filter.h", prefix, **parts, **_shared_parts(model, settings))


def _shared_parts(model: Model, settings: Settings) -> dict[str, object]:
    summary = f"The {settings.kind} filter in {settings.precision}, for {len(model.states)} states."
    return {"summary": summary, **_FORMATS[settings.precision]}


def _ints(model: Model, settings: Settings) -> dict[str, object]:
    """The bytes that an int must have, and the reason if that is more than C's least."""
    sensors = [*model.sensors.values(), *model.constraints.values()]
    needs = {
        "max_substeps is above 32766": model.substep and model.max_substeps + 1,
        "max_iterations is above 32767": settings.iteration_cap,
        # Each of these has a bit in a mask.
        "a sensor has more than 15 outputs": 2 ** max(len(each.outputs) for each in sensors) - 1,
        "it starts itself, with more than 14 sensors": model.starts_itself and 2 ** (len(model.sensors) + 1) - 1,
    }
    reasons = [reason for reason, largest in needs.items() if largest and largest > _LEAST_INT_MAX]
    return {"int_width": 4, "int_reason": f": {reasons[0]}"} if reasons else {"int_width": 2, "int_reason": ""}


class _Library:
    def __init__(self, model: Model, settings: Settings, prefix: str) -> None:
        self._api, self._prefix, self._late = Api(model, prefix), prefix, settings.max_delay > 0
        self._precision = settings.precision
        self._start, self._tables = plan.start(model, settings), plan.tables(model)
        recipe = filter_recipe(model, settings)
        # A table of counts or flags that are all the same is a constant.
        uniform = {name: int(t.flat[0]) for name, t in self._tables.items() if t.dtype.kind == "i" and np.ptp(t) == 0}
        recipe = dataclasses.replace(
            recipe,
            constants={**recipe.constants, "HISTORY": settings.capacity},
            fixed={**recipe.fixed, **plan.choices(model, settings), **uniform, "capacity": "HISTORY"},
            entries=("predict", "update", "update_late") if self._late else ("predict", "update"),
        )
        self._module = module = specialise(recipe, lower)
        self._structs = Structs(module, self._api, settings.kind == "guarded")
        needed = {*_PROMISED_SIZES, *self._structs.sizes()} - {"PARAMETERS"}
        self._sizes = [size for size in module.constants if size in needed]

    def header(self) -> dict[str, str]:
        api, module, upper = self._api, self._module, self._prefix.upper()
        sizes = [
            (f"#define {upper}_{size} {module.constants[size]}", module.source.comments[size]) for size in self._sizes
        ]
        *statuses, last = [status for status in Status if status != Status.DROPPED]  # a harness drops, not a filter
        rows = [
            (f"    {upper}_{each.name} = {each.value}{'' if each == last else ','}", MEANINGS[each])
            for each in (*statuses, last)
        ]
        healths = [(f"    {upper}_{each.name} = {each.value},", HEALTH_MEANINGS[each]) for each in Health]
        u = ", with the inputs u held over that time" if api.model.inputs else ""
        declarations = [
            ("Start from the model's x0 and P0. To start elsewhere, then set x and both triangles of P.", api.init()),
            (f"Move the estimate on by dt seconds{u}. A dt of zero moves nothing.", api.predict()),
        ]
        for (name, sensor), update in zip(api.model.sensors.items(), api.updates, strict=True):
            noise = f"R is NULL for the sensor's own noise, or else this sample's, {len(sensor.R)} by {len(sensor.R)}"
            text = f"Take in a sample from {harmless(name)}. An output that is NaN is left out. {noise}."
            declarations.append((text, api.update(update)))
            if self._late:
                text = f"The same, for a sample that is age seconds old. Past max_delay, it is {upper}_LATE."
                declarations.append((text, api.update(update, late=True)))
        return {
            "sizes": "\n".join(with_remarks(sizes)),
            "indices": api.indices(),
            "statuses": "\n".join(with_remarks(rows)),
            "health": template("health.h", self._prefix, values="\n".join(with_remarks(healths))),
            "structs": self._structs.definitions(),
            "declarations": "\n\n".join(
                "\n".join([*comment(text), *wrapped(f"{code};")]) for text, code in declarations
            ),
        }

    def source(self) -> str:
        module = self._module
        printer = Printer(module, self._api, self._structs)
        functions = [printer.function(function) for function in module.functions.values()]
        public = self._public()
        read = {name for function in module.functions.values() for name in names_in(function)}
        tables = {name: (each, self._tables[name]) for name, each in module.source.tables.items() if name in read}
        tables = self._structs.tables | tables
        named = printer.constants | {size for each, _ in tables.values() for size in each.type.shape}
        called = {name for function in module.functions.values() for name, _ in calls_in(function)}
        return "\n\n".join(
            [
                "\n".join(with_remarks([self._define(name) for name in module.constants if name in named])),
                *(self._table(name, *table) for name, table in tables.items()),
                *self._primitives(called, printer.has_masks),
                *functions,
                *public,
            ]
        )

    def _primitives(self, called: set[str], has_masks: bool) -> list[str]:
        """The fixed C that the kernels call, with the macros that it names."""
        names = [name for name in _ON_BITS if name in called]
        if names:
            names.insert(0, "bits")
        if "count_substeps" in called:
            names.append("noinline")
        if has_masks:
            names.append("masks")
        texts, limits = [fixed(f"primitives/{name}.c").rstrip() for name in names], np.finfo(self._precision)
        macros = {"FRACTION_WIDTH": limits.nmant, "BIAS": limits.maxexp - 1, "FRACTION_MASK": _FRACTION_MASK}
        defines = [f"#define {name} {value}" for name, value in macros.items() if any(name in text for text in texts)]
        return ["\n".join(defines), *texts] if defines else texts

    def _define(self, name: str) -> tuple[str, str]:
        value = self._module.constants[name]
        is_public = name in self._sizes
        text = f"{self._prefix.upper()}_{name}" if is_public else self._structs.number(value, type(value).__name__)
        return f"#define {name} {f'({text})' if value < 0 else text}", self._module.source.comments.get(name, "")

    def _table(self, name: str, field: Variable, values: Any) -> str:
        kind, number = field.type.kind, self._structs.number
        head = f"static const {TYPES[kind]} {name}{''.join(f'[{size}]' for size in field.type.shape)} ="
        if np.ndim(values) == 1 or len(values) == 1:
            lines = wrapped(f"{head} {number(values, kind)};")
        else:
            lines = [f"{head} {{", *(line for row in values for line in wrapped(f"{number(row, kind)},", "    ")), "};"]
        return "\n".join([*comment(field.comment if field.is_table else f"The first {field.name}."), *lines])

    def _public(self) -> list[str]:
        api, status = self._api, f"return ({self._prefix}_status)"
        functions = [
            (api.init(), self._structs.initialise(self._start)),
            (api.predict(), [f"{status}predict(kf, dt, {'u' if api.model.inputs else 'NULL'});"]),
        ]
        for update in api.updates:
            sample = f"{update.index}, y, {'aux' if update.aux else 'NULL'}, R, R != NULL"
            functions.append((api.update(update), [f"{status}update(kf, {sample});"]))
            if self._late:
                functions.append((api.update(update, late=True), [f"{status}update_late(kf, age, {sample});"]))
        return ["\n".join([*wrapped(head), "{", *(f"    {line}" for line in lines), "}"]) for head, lines in functions]
