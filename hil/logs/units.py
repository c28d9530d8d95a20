"""The unit of a time column: who states it, and whether the data agrees."""

import re
from dataclasses import dataclass

import numpy as np

from hil.logs.findings import Findings, Floats
from hil.logs.format import CLOCK_DIGITS, NANOSECONDS
from mcuf_nb import InputError

MAX_NS = 2**62
"""Times stay below this (146 years), so that the difference of any two fits 64 bits."""

_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec msecs millis millisec millisecond milliseconds",
    "us": "us μs usec usecs micros microsec microsecond microseconds",
    "ns": "ns nsec nsecs nanos nanosec nanosecs nanosecond nanoseconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "days",
    "week": "week weeks wk gwk",
}
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
UNITS[CLOCK_DIGITS] = CLOCK_DIGITS

_DECIMAL_UNITS = ("s", "ms", "us", "ns")
_UNIX_SECONDS = (1e9, 2.2e9)  # 2001 to 2039
_DAYS_AT_1970 = (25569, 719529, 2440587.5)  # as spreadsheets, MATLAB and astronomers count
_ROUND_MINUTES = np.array([2, 3, 4, 5, 6, 10, 15, 20, 30, 60])
_MILLIS_AT_START = 1000
"""Whole numbers that rise by one are milliseconds if they start after this. Seconds would start near zero.

Fewer than 60 of them could still be a clock's digits.
"""
_WITNESSED_SECONDS = 3.0
"""Another clock settles a unit over this span, even if it shows whole seconds only."""


def words_in(name: str) -> list[str]:
    """The words of a name in lower case, as in `t_us` and `TimeUS`."""
    return [word.casefold() for word in re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))]


def unit_in(name: str) -> str | None:
    """The time unit that a name ends with, as in `Time (ms)`, `t_us`, `TimeUS` and `millis`."""
    words = words_in(name)
    if CLOCK_DIGITS in name.casefold():
        return CLOCK_DIGITS
    return UNITS.get(words[-1]) if words else None


def days_at_1970(size: float) -> float:
    """Where 1970 falls in the count of days that has numbers of this size from 1990 to 2070, or else 0."""
    return next((days for days in _DAYS_AT_1970 if 20 * 365 < size - days < 100 * 365), 0)


def _step_and_size(times: Floats) -> tuple[float, float]:
    steps = np.diff(times)
    return middle(steps[steps > 0]), middle(np.abs(times))


def unix_unit(times: Floats, slowest: float = 60.0) -> str | None:
    """The unit in which these are recent Unix times, at most `slowest` seconds apart.

    The step matters, since a counter of microseconds has the size of Unix seconds after twenty minutes.
    """
    step, size = _step_and_size(times)
    for unit in _DECIMAL_UNITS:
        seconds = NANOSECONDS[unit] / 1e9
        if _UNIX_SECONDS[0] < size * seconds < _UNIX_SECONDS[1] and step * seconds <= 1.05 * slowest:
            return unit
    return None


def witnessed_unit(times: Floats, seconds: Floats) -> str | None:
    """The unit in which `times` keep pace with another clock of the same rows. Either may have NaN."""
    known = np.isfinite(times) & np.isfinite(seconds)
    times, seconds = times[known], seconds[known]
    far = seconds - seconds[:1] >= _WITNESSED_SECONDS
    if not far.any():
        return None
    ticks_per_second = (times[far] - times[0]) / (seconds[far] - seconds[0])
    for unit in (*_DECIMAL_UNITS, "min", "h", "d"):
        if np.mean(np.abs(ticks_per_second * NANOSECONDS[unit] / 1e9 - 1) < 0.35) > 0.8:
            return unit
    return None


def likely_unit(times: Floats, decimals: bool = False) -> str:
    """A guess from the numbers alone. `decimals` says that they are written with some, as counters are not."""
    step, size = _step_and_size(times)
    decimals = decimals or bool((times % 1).any())
    in_minutes = step % 60 == 0 and step % 1000 != 0
    if unit := unix_unit(times, 86400 if in_minutes or decimals else 60):
        return unit
    if decimals and days_at_1970(size) and _is_step_in_days(step):
        return "d"
    if step == 1 and not decimals and times[0] > _MILLIS_AT_START and len(times) > 60:
        return "ms"
    fitting = [unit for unit in _DECIMAL_UNITS if size * NANOSECONDS[unit] < MAX_NS] or ["ns"]
    slowest = 600e9 if decimals else 2e9
    return next((unit for unit in fitting if step * NANOSECONDS[unit] < slowest), fitting[-1])


def _is_step_in_days(step: float) -> bool:
    """As seconds it would be over 1 kHz, or as days it is a round number of minutes."""
    return 0 < step < 9e-4 or bool((np.abs(step * 1440 / _ROUND_MINUTES - 1) < 0.005).any())


def middle(values: Floats) -> float:
    """The median, or 0 for no values. NumPy's own would import its masked arrays, which takes longer than a log."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] / 2 + ordered[len(ordered) // 2] / 2) if len(ordered) else 0.0


@dataclass
class TimeBase:
    """What is known of a time column's unit, and of where it starts again from zero."""

    given: str | None
    stated: str | None
    """The unit that the file itself names, or that another of its clocks shows."""
    guessed: str | None = None
    """The unit that `mcuf init` guessed."""
    unit: str | None = None
    """None until numbers are met, and for dates and clock times."""
    period: int | None = None
    _likely: str = "s"
    _is_unix: bool = False

    def settle(self, times: Floats, decimals: bool, line: int, findings: Findings) -> None:
        """Fix the unit on the first times met."""
        times = times[np.isfinite(times)]
        if self.unit is not None or not len(times):
            return
        size = middle(np.abs(times))
        only_ns_fit = size * NANOSECONDS["us"] >= MAX_NS
        self.unit = self.given or self.guessed or self.stated or ("ns" if only_ns_fit else "s")
        with np.errstate(all="ignore"):
            self._likely, self._is_unix = likely_unit(times, decimals), unix_unit(times) == self.unit
        if self.unit == CLOCK_DIGITS:
            self.period = NANOSECONDS["d"]
        elif (size - (days_at_1970(size) if self.unit == "d" else 0)) * NANOSECONDS[self.unit] >= MAX_NS:
            remedy = f'Set time_unit; "{self._likely}" fits' if size < MAX_NS else "Check the key time"
            raise InputError(f"line {line}: times near {size:.4g} {self.unit} are over 146 years. {remedy}.")
        if self.given and self.stated and self.given != self.stated:
            findings.warn(f'time_unit = "{self.given}" is used, but the file says that time is in {self.stated}.')
        elif not self.given and not self.guessed and self.unit != "s":
            source = "as the file says" if self.stated else "as no other unit fits"
            findings.note(f"time read in {self.unit}, {source} (key: time_unit)", [line])

    def check(self, step: float | None, findings: Findings) -> None:
        """Warn of a unit that is a guess, or that makes the typical step (seconds) one that sensors rarely have."""
        if self.unit is None or self.unit == CLOCK_DIGITS or step is None:
            return
        apart = f"with time in {self.unit}, rows are typically {step:.4g} s apart."
        if self.guessed and not self.given:
            findings.warn(f'the unit of time is a guess: {apart} To confirm it, set time_unit = "{self.unit}".')
        elif self._is_doubtful(step):
            likely = self._likely
            if likely == self.unit:
                likely = likely_unit(np.array([0.0, step * 1e9 / NANOSECONDS[self.unit]]))
            hint = f', perhaps to "{likely}"' if likely != self.unit else ""
            findings.warn(f"{apart} If that is wrong, set time_unit{hint}.")

    def _is_doubtful(self, step: float) -> bool:
        if self._is_unix or (self.given and self.given == self.stated):
            return False
        known = self.given or self.stated
        if not known:
            return self._likely != self.unit or not 1.001e-4 < step < 2.0
        # Whoever names seconds or a longer unit for a slow log means it.
        return step <= 1.001e-4 or (step >= 10.0 and NANOSECONDS[known] < NANOSECONDS["s"])
