"""The base of `Model` and `Sensor`."""

from typing import Any, Self, TypeVar

from mcuf_nb.errors import InputError

PICKLE_FORMAT = 3  # the first release's pickles have no number


class Record:
    """Read-only once built, since compiled code would not follow a change."""

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed: build a new one")

    def __getstate__(self) -> dict[str, Any]:
        # The traced programs are all that another process needs, and the user's functions may not pickle.
        return {"format": PICKLE_FORMAT} | {name: None if callable(v) else v for name, v in vars(self).items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_pickle_format(state.pop("format", 1))
        vars(self).update(state)

    def __copy__(self) -> Self:
        return changed(self)

    def __deepcopy__(self, memo: object) -> Self:
        return self


_Record = TypeVar("_Record", bound=Record)


def changed(record: _Record, **changes: Any) -> _Record:
    """A copy with other attributes, which the caller has checked."""
    duplicate = object.__new__(type(record))
    vars(duplicate).update(vars(record), **changes)
    return duplicate


def check_pickle_format(number: int) -> None:
    if number > PICKLE_FORMAT:
        raise InputError(f"this pickle has format {number}, from a later release. Upgrade mcuf-nb to open it")


class ReadOnlyDict(dict[str, Any]):
    """Unlike a mapping proxy, it can be pickled."""

    def _refuse(self, *args: Any, **options: Any) -> Any:
        raise TypeError("a Model cannot be changed. Give parameters= to Filter, or set kf.parameters[name]")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return ReadOnlyDict, (dict(self),)
