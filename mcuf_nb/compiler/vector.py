"""A Numba type for several numbers in one vector register.

Sigma points go through the model in these. LLVM's own vectoriser is not relied on: it leaves loops as short as
2n + 1 scalar, and keeps the state in memory between sub-steps.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import models, register_model


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, item: Any, width: int) -> None:
        self.item, self.width = item, width
        super().__init__(f"Vector({item}, {width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.item).get_value_type(), vector.width))


def widest(*kinds: Any) -> Any:
    """The vector among these types, or else the first."""
    return next((kind for kind in kinds if isinstance(kind, Vector)), kinds[0])


def broadcast(builder: Any, value: Any, like: Any) -> Any:
    """`value` in every lane, if the Numba type `like` is a vector and `value` is not."""
    if not isinstance(like, Vector) or isinstance(value.type, ir.VectorType):
        return value
    blank, lane = ir.Constant(ir.VectorType(value.type, like.width), ir.Undefined), ir.IntType(32)
    first = builder.insert_element(blank, value, lane(0))
    spread = builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(lane, like.width), None))
    if isinstance(value.type, ir.IntType):
        return spread
    # Behind a fence, a constant stays in a register. LLVM would otherwise fetch it in each pass of a loop.
    name = f"llvm.arithmetic.fence.v{like.width}f{32 if isinstance(value.type, ir.FloatType) else 64}"
    return builder.call(
        get_or_insert_function(builder.module, ir.FunctionType(spread.type, [spread.type]), name), [spread]
    )
