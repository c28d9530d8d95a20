"""A filter's state by the names of its fields, so that a pickle does not depend on where they lie."""

from typing import Any

import numpy as np

from mcuf_nb.events import Array
from mcuf_nb.runtime.engine import Engine, write_fields

_STATE = ("estimate", "report", "context", "spans", "watch", "robust", "history")


def saved_state(engine: Engine) -> dict[str, Any]:
    """Nested dictionaries of arrays. Settings come from the model, and scratch is left out."""

    def fields(struct: Array) -> Any:
        if struct.dtype.names is None:
            return struct.copy()
        # The rows of P are padded for this machine's vectors.
        whole = {name: fields(struct[name]) for name in struct.dtype.names}
        return whole | {"P": whole["P"][..., : len(engine.P)]} if "P" in whole else whole

    memory = {name: fields(engine.memory[name]) for name in _STATE if name != "history" or engine.settings.max_delay}
    return {"memory": memory, "event": {"u": engine.block["event"]["u"].copy()}}


def upgrade_second_format(state: dict[str, Any]) -> None:
    """In place, from release 0.2.0. It had no health, so that starts anew, and no fresh start."""
    memory = state["memory"]
    for owner in (memory, *([memory["history"]["checkpoints"]] if "history" in memory else [])):
        robust = owner["robust"]
        robust["paces"] = robust.pop("witnesses")
        robust["outputs"]["leap"] = np.abs(robust["outputs"]["leap"])
        robust["follower"] = {
            "is_running": robust.pop("in_doubt"),
            "lead": robust.pop("lead"),
            "evidence": robust["paces"].pop("evidence"),
            "estimate": robust["follower"],
        }


def restore_first_format(engine: Engine, memory: bytes, t: float) -> None:
    """From the raw memory of release 0.1.0, which began with x, P and the report. Its guard's counters are no more."""
    real, n = engine.x.dtype, len(engine.x)
    # P lay on a cache line, with its rows padded to the vector width that wasted least.
    width = min((32 if real.itemsize == 4 else 16, 16, 8), key=lambda lanes: -n % lanes) if n > 4 else 1
    offset = n * real.itemsize + -n * real.itemsize % 64
    rest = np.dtype([("P", real, (n, n + -n % width)), ("nis", real), ("iterations", "i4"), ("rejected", "i4")])
    (old,) = np.frombuffer(memory, rest, 1, offset)
    values = {
        "estimate": {"x": np.frombuffer(memory, real, n), "P": old["P"][:, :n]},
        "report": {name: old[name] for name in ("nis", "iterations", "rejected")},
        "context": {"t": t, "t_error": float(real.type(t)) - t},
    }
    write_fields(engine.memory, values)
