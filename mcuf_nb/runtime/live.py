"""A mapping whose changes reach a running filter."""

from collections.abc import Callable, Iterator, Mapping, MutableMapping


class LiveNumbers(MutableMapping[str, float]):
    """Numbers by name, which are read and written through two functions."""

    def __init__(self, read: Callable[[], Mapping[str, float]], write: Callable[[str, float], None]) -> None:
        self._read, self._write = read, write

    def __getitem__(self, name: str) -> float:
        return self._read()[name]

    def __setitem__(self, name: str, value: float) -> None:
        self._write(name, value)

    def __delitem__(self, name: str) -> None:
        raise TypeError(f"{name!r} can be changed, but not removed")

    def __iter__(self) -> Iterator[str]:
        return iter(self._read())

    def __len__(self) -> int:
        return len(self._read())

    def __repr__(self) -> str:
        return repr(dict(self))
