"""The glue of `c/harness.h`: one step function for any filter, which tests and targets drive."""

from mcuf_nb import Model
from mcuf_nb.internal import Settings, event_dtype
from targets.export.api import Api
from targets.export.identity import model_hash
from targets.export.text import fixed, template


def harness_files(model: Model, settings: Settings, prefix: str = "mcuf") -> dict[str, str]:
    """`harness.h`, `harness.c` and `harness_config.h`."""
    api, event = Api(model, prefix), event_dtype(model, settings.precision)
    cases = []
    for update in api.updates:
        call = update.call("kf", "event->y", "event->aux", "R")
        cases.append(f"    case {update.index}:")
        if settings.max_delay:
            late = update.call("kf", "event->y", "event->aux", "R", "-event->dt")
            cases += [
                f"        if (moved == {prefix.upper()}_LATE) {{",
                f"            return (int32_t){late};",
                "        }",
            ]
        cases += [f"        updated = {call};", "        break;"]
    # Without a history, a late sample has no update.
    sensor = "event->sensor" if settings.max_delay else f"moved == {prefix.upper()}_LATE ? -1 : event->sensor"
    force = "kf->tolerance = -1; /* no step is so short */" if settings.iterates else "(void)kf; /* no iterations */"
    sizes = {name: event[field].shape[0] for name, field in (("inputs", "u"), ("outputs", "y"), ("aux", "aux"))}
    sizes |= {"states": len(model.states), "rows": len(model.error_states), "sensors": len(model.sensors)}
    return {
        "harness.h": fixed("harness.h"),
        "harness.c": template(
            "harness.c",
            prefix,
            force=force,
            u=", event->u" if model.inputs else "",
            sensor=sensor,
            cases="\n".join(cases),
        ),
        "harness_config.h": template(
            "harness_config.h", prefix, model_hash=f"{model_hash(model, settings):016x}", **sizes
        ),
    }
