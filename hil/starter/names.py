"""Which column of a log holds a quantity that a model names, going by what loggers call it."""

import re
from collections.abc import Iterable

from hil.logs import Field

GYRO, ACCELEROMETER = ("gx", "gy", "gz"), ("ax", "ay", "az")

_TRIADS = {
    "g": "g|w|gyr|gyro|gyros|gyroscope|omega|angular velocity|angular rate|rotation rate",
    "a": "a|acc|accel|accelerometer|acceleration|linear acceleration",
    "m": "m|b|mag|magn|magnetometer|magnetic field|compass",
}
_ALIASES = {
    f"{letter}{axis}": rf"({words})( (rad|raw|ga|m s2))? ?({axis}|\[{index}\])|{axis} ?({words})"
    for letter, words in _TRIADS.items()
    for index, axis in enumerate("xyz")
} | {
    "altitude": "(baro |bar )?(alt|altitude|height)( agl| meter| msl)?",
    "range": r"range|distance( \w+)*|dist",
    "bearing": "bearing|azimuth",
    "n": "north|northing",
    "e": "east|easting",
    "d": "down",
    "vn": "(v|vel|velocity) ?(n|north)",
    "ve": "(v|vel|velocity) ?(e|east)",
    "vd": "(v|vel|velocity) ?(d|down)",
    "vu": "(v|vel|velocity) ?(u|up)",
    "latitude": "lat|latitude",
    "longitude": "lon|lng|long|longitude",
    "height": "alt|altitude|height|h msl",
}
_UNIT_AFTER = r"( (m|mm|cm|ft|g|deg|rad|dps|s|s2|ss|ut|gauss))*"
_ANOTHER_THING = re.compile(r"\b(covariance|bias|offset|ofs|err|error|sd|std|var|variance|setpoint|des|clipping)\b")


def words_of(name: str) -> str:
    """In lower case and apart, without a unit in brackets."""
    name = re.sub(r"\(.*?\)|\[\D[^\]]*\]", " ", name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?=\[)", " ", name)
    return " ".join(re.findall(r"\[\d+\]|[^\W_]+", name)).casefold()


def likeness(quantity: str, column: str) -> int:
    """3 for the same name, 2 for another name for it, 1 if the column's name ends with either, and else 0."""
    own, words = words_of(quantity), words_of(column)
    if own == words:
        return 3
    if _ANOTHER_THING.search(words):
        return 0
    pattern = f"({_ALIASES.get(quantity, re.escape(own))}|{re.escape(own)}){_UNIT_AFTER}"
    if re.fullmatch(pattern, words):
        return 2
    # A single letter, as in "latitude n", says too little.
    return 1 if len(own) > 1 and re.search(rf" {pattern}$", words) else 0


def best_field(quantity: str, fields: Iterable[Field]) -> tuple[int, Field] | None:
    """The likeliest column of numbers, with its `likeness`. Of equals it is the first."""
    scored = ((likeness(quantity, field.name), field) for field in fields if field.numeric and not field.is_clock)
    return max((pair for pair in scored if pair[0]), key=lambda pair: pair[0], default=None)


def deviation_field(output: str, fields: Iterable[Field]) -> Field | None:
    """The column with each sample's standard deviation of an output, as `sd_n` is for `n`."""
    own = re.escape(words_of(output))
    pattern = re.compile(f"(sd|std|sigma) ?{own}|{own} (sd|std|sigma)")
    return next((field for field in fields if field.numeric and pattern.fullmatch(words_of(field.name))), None)
