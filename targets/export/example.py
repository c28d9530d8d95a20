"""What is exported beside the filter: a usage example, a self-test and a CMake file."""

import numpy as np

from mcuf_nb.events import Array, Events
from mcuf_nb.model import Model
from mcuf_nb.runtime.engine import Engine
from mcuf_nb.runtime.records import pack
from mcuf_nb.settings import Settings
from targets.export.api import Api
from targets.export.harness import harness_files
from targets.export.text import fixed, literal, template, wrapped


def example_files(model: Model, settings: Settings, prefix: str, events: Events) -> dict[str, str]:
    """The files of the subfolder. The self-test expects what the host makes of `events`."""
    rows = pack(events, model, settings.precision)
    records = Engine(model, settings).run_packed(rows)
    return {
        **harness_files(model, settings, prefix),
        "example.c": _usage(Api(model, prefix), rows),
        "selftest.c": fixed("example/selftest.c"),
        "selftest_vectors.h": template(
            "example/selftest_vectors.h", prefix, count=len(rows), events=_table(rows), records=_table(records)
        ),
        "CMakeLists.txt": template("example/CMakeLists.txt", prefix),
    }


def _table(rows: Array) -> str:
    return "\n".join(line for row in rows for line in wrapped(f"{literal(row)},", "    "))


def _usage(api: Api, rows: Array) -> str:
    # A sample with both a predict and an update, if there is one.
    row = rows[np.argmax(2 * (rows["sensor"] >= 0) + (rows["dt"] > 0))]
    update = api.updates[max(row["sensor"], 0)]
    arrays = {"u": len(api.model.inputs), "y": update.outputs, "aux": update.aux}
    lines = [f"const {api.real} dt = {literal(row['dt'])};"]
    for name, size in arrays.items():
        lines += [f"const {api.real} {name}[{size}] = {literal(np.nan_to_num(row[name][:size]))};"] * (size > 0)
    return template(
        "example/example.c",
        api.prefix,
        sample="\n".join(part for line in lines for part in wrapped(line, "    ")),
        u=", u" * bool(api.model.inputs),
        update=update.call("&kf", "y", "aux", "NULL"),
        first_state=api.states[0],
    )
