"""Progress of long work, on standard error."""

import sys
import time
from contextvars import ContextVar
from typing import Self

_QUIET = 1.5  # seconds; shorter work shows nothing
_INNERMOST: ContextVar["Progress | None"] = ContextVar("progress", default=None)


class Progress:
    """A terminal gets one line that is rewritten. A file gets a line every ten seconds.

    The share that is shown never falls. Work within other work has no line of its own, but moves the outer one.
    """

    def __init__(self, label: str) -> None:
        self._label, self._began = label, time.monotonic()
        self._due, self._width = self._began + _QUIET, 0
        self._share, self._part = 0.0, (0.0, 0.0)
        self._outer = _INNERMOST.get()

    def part(self, number: int, count: int) -> None:
        """What follows is that one, from 0, of `count` equal parts. A `Progress` opened now moves through it."""
        self._part = number / count, 1 / count
        self.show(number / count)

    def show(self, share: float) -> None:
        self._share = share = max(self._share, min(share, 1.0))
        if self._outer:
            begin, size = self._outer._part
            self._outer.show(begin + size * share)
            return
        now = time.monotonic()
        if now < self._due or not 0 < share < 1:
            return
        line = f"{self._label}: {min(share, 0.99):.0%}, about {(now - self._began) * (1 - share) / share:.0f} s to go"
        if sys.stderr.isatty():
            print(f"\r{line:{self._width}}", end="", file=sys.stderr, flush=True)
            self._due, self._width = now + 0.2, len(line)
        else:
            print(line, file=sys.stderr, flush=True)
            self._due = now + 10

    def __enter__(self) -> Self:
        _INNERMOST.set(self)
        return self

    def __exit__(self, *exception: object) -> None:
        _INNERMOST.set(self._outer)
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)
