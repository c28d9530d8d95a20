"""What a traced function is called with."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from mcuf_nb.errors import InputError, suggest

# An argument's length, None for a single number, or the names of its attributes.
Size = int | tuple[str, ...] | None
Sizes = Mapping[str, Size]


class UnknownNameError(InputError, AttributeError):
    """Also an AttributeError, so that `hasattr` and `getattr` with a default work."""


class Named:
    """Read-only values, as `p.drag` or `p["drag"]`."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        vars(self).update(values)

    def __getattr__(self, name: str) -> NoReturn:
        raise UnknownNameError(f"there is no parameter {name!r}. {suggest(name, vars(self))}")

    def __getitem__(self, name: str) -> Any:
        return getattr(self, str(name))

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise InputError("a model's functions cannot change its parameters")


def count(size: Size) -> int:
    """How many numbers an argument holds."""
    return 1 if size is None else size if isinstance(size, int) else len(size)


def as_argument(values: np.ndarray, size: Size) -> Any:
    """An argument's numbers, in the form that the function takes."""
    if isinstance(size, tuple):
        return Named(dict(zip(size, values.tolist(), strict=True)))
    return values.item() if size is None else values
