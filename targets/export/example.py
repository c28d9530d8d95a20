"""What is exported beside the filter: a usage example, a self-test and a CMake file."""

import numpy as np

from mcuf_nb import Model
from mcuf_nb.internal import Array, Engine, Events, Settings, pack, record_dtype
from targets.export.api import Api
from targets.export.harness import harness_files
from targets.export.text import fixed, literal, template, wrapped


def example_files(model: Model, settings: Settings, prefix: str, events: Events) -> dict[str, str]:
    """The files of the subfolder. The self-test expects what the host makes of `events`."""
    rows = pack(events, model, settings.precision)
    fields = record_dtype(model, settings.precision, with_health=True).names or ()
    records = Engine(model, settings).run_packed(rows)[list(fields)]
    return {
        **harness_files(model, settings, prefix),
        "example.c": template("example/example.c", prefix, **usage(Api(model, prefix), rows)),
        "selftest.c": fixed("example/selftest.c"),
        "selftest_vectors.h": template(
            "example/selftest_vectors.h", prefix, count=len(rows), events=_table(rows), records=_table(records)
        ),
        "CMakeLists.txt": template("example/CMakeLists.txt", prefix),
    }


def _table(rows: Array) -> str:
    return "\n".join(line for row in rows for line in wrapped(f"{literal(row)},", "    "))


def usage(api: Api, rows: Array) -> dict[str, str]:
    """What every example's template needs: the lines of one `step` on a filter `kf`, and the `first_state`."""
    # A sample with both a predict and an update, if there is one.
    row = max(rows, key=lambda row: (row["sensor"] >= 0, row["dt"] > 0))
    update, prefix = api.updates[max(row["sensor"], 0)], api.prefix
    arrays = {"u": len(api.model.inputs), "y": update.outputs, "aux": update.aux}
    values = [f"const {api.real} dt = {literal(row['dt'])};"]
    for name, size in arrays.items():
        if size:
            values.append(f"const {api.real} {name}[{size}] = {literal(np.nan_to_num(row[name][:size]))};")
    lines = [
        *(part for line in values for part in wrapped(line, "    ")),
        f"    {prefix}_status status = {prefix}_predict(&kf, dt{', u' if api.model.inputs else ''});",
        f"    if (status != {prefix.upper()}_LATE) {{",
        f"        status = {update.call('&kf', 'y', 'aux', 'NULL')};",
        "    }",
    ]
    return {"step": "\n".join(lines), "first_state": api.states[0]}
