"""A filter's predict and update, for the user's own compiled loops."""

import functools
from typing import Any

import numpy as np

from mcuf_nb.compiler.cache import Compiled
from mcuf_nb.compiler.numba_printer import print_numba
from mcuf_nb.compiler.specialise import specialise
from mcuf_nb.runtime.engine import Engine


class Kernels:
    """Numba functions that step a filter and allocate nothing. `Filter.kernels` gives them.

    `memory` is `Filter.memory`, or a copy of it. `u`, `y` and `aux` are one-dimensional arrays, which are not read
    beyond what the model needs, and may be empty if it needs none. Each function returns a `Status` as a number, and
    raises `ValueError` for an array that is too short, an unknown sensor, or memory of another size.

    Attributes:
        predict: `predict(memory, dt, u)` moves the estimate on by `dt` seconds.
        update: `update(memory, sensor, y, aux)` takes in a sample from the sensor at that position in the model.
        update_late: `update_late(memory, age, sensor, y, aux)` does so for a sample that is `age` seconds old.
        estimate: `estimate(memory, x)` copies the estimate into the array `x`.
    """

    def __init__(self, engine: Engine) -> None:
        self._recipe = engine.module.recipe
        sensors = tuple((len(each.outputs), len(each.aux)) for each in engine.model.sensors.values())
        functions = _functions(engine.module.entry, engine.block.dtype, len(engine.model.inputs), sensors)
        self.predict, self.update, self.update_late, self.estimate = functions

    @property
    def source(self) -> str:
        """The module that Numba compiled: the kernels, specialised for this model."""
        return print_numba(specialise(self._recipe))


def _offset(dtype: np.dtype[Any], *path: str) -> int:
    total = 0
    for name in path:
        dtype, offset = dtype.fields[name][:2]  # type: ignore[index]
        total += offset
    return total


@functools.cache
def _functions(
    entry: Compiled, block: np.dtype[Any], inputs: int, sensors: tuple[tuple[int, int], ...]
) -> tuple[Any, ...]:
    import llvmlite.binding
    import numba

    from mcuf_nb.compiler.intrinsics import load, pointer, store, store_int

    # The entry point is called by its address. Were it linked, LLVM would compile it again for each user's loop.
    name = entry.overload.fndesc.llvm_cfunc_wrapper_name
    llvmlite.binding.add_symbol(f"mcuf.{name}", entry.overload.library.get_pointer_to_function(name))
    run_filter = numba.types.ExternalFunction(f"mcuf.{name}", numba.int64(*[numba.int64] * 5))
    real, size = block["event"]["dt"].type, block.itemsize
    event, record, elapsed = (_offset(block, part) for part in ("event", "record", "elapsed"))
    dt_at, u_at, y_at, aux_at = (_offset(block, "event", part) for part in ("dt", "u", "y", "aux"))
    x_at, states = _offset(block, "memory", "estimate", "x"), block["record"]["x"].shape[0]
    njit: Any = numba.njit

    def address(memory: Any) -> Any:
        if memory.size != size or memory.strides[0] != 1:
            raise ValueError("this is not the memory of the filter that these kernels came from")
        return numba.int64(memory.ctypes.data)

    def put(place: Any, values: Any, count: Any) -> None:
        if len(values) < count:
            raise ValueError("u, y or aux has fewer values than the model needs")
        for k in range(count):
            store(pointer(place, real(0)), k, real(values[k]))

    def step(start: Any, sensor: Any, dt: Any) -> Any:
        store_int(pointer(start + event, real(0)), 0, sensor)
        store_int(pointer(start + event, real(0)), 1, 0)
        store(pointer(start + dt_at, real(0)), 0, real(dt))
        return run_filter(start, start + event, start + record, 1, 0)

    def predict(memory: Any, dt: Any, u: Any) -> Any:
        start = address(memory)
        put(start + u_at, u, inputs)
        if 0 < dt < np.inf:
            store(pointer(start + elapsed, 0.0), 0, load(pointer(start + elapsed, 0.0), 0) + dt)
        return step(start, -1, dt)

    def update_late(memory: Any, age: Any, sensor: Any, y: Any, aux: Any) -> Any:
        start = address(memory)
        if not (0 <= sensor < len(sensors) and age >= 0):
            raise ValueError("the model has no sensor at this position, or the age is negative")
        put(start + y_at, y, sensors[sensor][0])
        put(start + aux_at, aux, sensors[sensor][1])
        return step(start, sensor, -age)

    def update(memory: Any, sensor: Any, y: Any, aux: Any) -> Any:
        return update_late(memory, 0.0, sensor, y, aux)

    def estimate(memory: Any, x: Any) -> Any:
        start = address(memory)
        if len(x) < states:
            raise ValueError("x has fewer values than the model has states")
        for i in range(states):
            x[i] = load(pointer(start + x_at, real(0)), i)
        return 0

    address, put, step, update_late = map(njit, (address, put, step, update_late))
    return njit(predict), njit(update), update_late, njit(estimate)
