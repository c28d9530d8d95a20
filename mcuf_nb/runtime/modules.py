"""The host's compiled modules, one for each structure of model."""

import threading
import weakref
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mcuf_nb.compiler import plan
from mcuf_nb.compiler.cache import Compiled, entry_point, register_bytes
from mcuf_nb.compiler.memory import host_dtype
from mcuf_nb.compiler.recipes import filter_recipe, truth_recipe, uses_sigma_points
from mcuf_nb.compiler.source import Type, kernels
from mcuf_nb.compiler.specialise import Recipe
from mcuf_nb.kernels.config import BATCH
from mcuf_nb.model import Model, programs
from mcuf_nb.model.traces import Programs
from mcuf_nb.settings import Settings

# The threads of a Dask worker all meet a new model at once, and Python's parser is not safe for that.
_making = threading.RLock()


class Module(NamedTuple):
    recipe: Recipe
    entry: Compiled
    layouts: dict[tuple[str, int], np.dtype[Any]]

    def layout(self, struct: str, history: int = 0) -> np.dtype[Any]:
        if (struct, history) not in self.layouts:
            with _making:
                constants = kernels().values({**self.recipe.constants, "HISTORY": history})
                self.layouts[struct, history] = host_dtype(Type(struct), constants)
        return self.layouts[struct, history]


# Variants of a model share their programs, so a change of parameters or noise does not even write the source again.
_modules: weakref.WeakKeyDictionary[Programs, dict[Hashable, Module]] = weakref.WeakKeyDictionary()


def _module(model: Model, key: Hashable, label: str, write: Callable[[], Recipe]) -> Module:
    with _making:
        known = _modules.setdefault(programs(model), {})
        if key not in known:
            recipe = write()
            known[key] = Module(recipe, entry_point(recipe, label), {})
        return known[key]


def _fixed_choices(model: Model, settings: Settings) -> dict[str, int]:
    """The paper's kinds share a module, and choose as they run. `guarded` gets one with only the parts that it uses."""
    return plan.choices(model, settings) if settings.kind == "guarded" else {"guarded": 0}


def _shape(model: Model, settings: Settings) -> Hashable:
    fixed = tuple(_fixed_choices(model, settings).items())
    return settings.precision, uses_sigma_points(model, settings), settings.max_delay > 0, fixed


def _padded(count: int, multiple: int) -> int:
    return count + -count % multiple


def host_recipe(model: Model, settings: Settings) -> Recipe:
    recipe = filter_recipe(model, settings)
    size, register = recipe.constants["E"], 8 if settings.precision == "float32" else 4

    def lanes(points: int) -> int:
        """Up to 12 points go through the model at once, which keeps the pipeline full; more would spill registers."""
        return _padded(points, register) if points <= 12 else 2 * register

    # A row of a matrix is cut in the widest pieces that pad it least. Pieces of 12 or 24 measure up to twice as slow
    # as powers of two, and short rows are quicker unrolled.
    piece = min((4 * register, 16, 8), key=lambda width: _padded(size, width))
    widths = {"LANES": lanes(2 * size + 1), "SENSING_LANES": lanes(2 * recipe.constants["READ"])}
    widths["ROW_LANES"] = piece if size > 4 else 1
    constants = {**recipe.constants, **widths, "ON_HOST": True}
    return replace(recipe, constants=constants, fixed={**recipe.fixed, **_fixed_choices(model, settings)})


def filter_module(model: Model, settings: Settings) -> Module:
    label = f"the filter for this model in {settings.precision}"
    return _module(model, _shape(model, settings), label, lambda: host_recipe(model, settings))


def batch_module(model: Model, settings: Settings) -> Module:
    def write() -> Recipe:
        recipe = host_recipe(model, settings)
        # Four registers of points at a time keep the pipeline full.
        lanes = min(4 * register_bytes() // np.dtype(settings.precision).itemsize, BATCH)
        return replace(recipe, constants={**recipe.constants, "BATCH_LANES": lanes}, entries=("run_batch",))

    label = f"the filter for many runs at once in {settings.precision}"
    return _module(model, ("batch", _shape(model, settings)), label, write)


def truth_module(model: Model) -> Module:
    return _module(model, "truth", "the simulator for this model", lambda: truth_recipe(model))
