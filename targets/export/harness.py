"""The glue of `c/harness.h`: one step function for any filter, which tests and targets drive."""

from mcuf_nb.model import Model
from mcuf_nb.runtime.records import event_dtype
from mcuf_nb.settings import Settings
from targets.export.api import Api
from targets.export.identity import model_hash
from targets.export.text import fixed, template


def harness_files(model: Model, settings: Settings, prefix: str = "mcuf") -> dict[str, str]:
    """`harness.h`, `harness.c` and `harness_config.h`."""
    api, event = Api(model, prefix), event_dtype(model, settings.precision)
    cases = [
        f"    case {update.index}:\n"
        f"        updated = {update.call('kf', 'event->y', 'event->aux', 'R')};\n"
        "        break;"
        for update in api.updates
    ]
    force = "kf->tolerance = -1; /* no step is so short */" if settings.iterates else "(void)kf; /* no iterations */"
    sizes = {name: event[field].shape[0] for name, field in (("inputs", "u"), ("outputs", "y"), ("aux", "aux"))}
    sizes |= {"states": len(model.states), "sensors": len(model.sensors)}
    return {
        "harness.h": fixed("harness.h"),
        "harness.c": template(
            "harness.c", prefix, force=force, u=", event->u" * bool(model.inputs), cases="\n".join(cases)
        ),
        "harness_config.h": template(
            "harness_config.h", prefix, model_hash=f"{model_hash(model, settings):016x}", **sizes
        ),
    }
