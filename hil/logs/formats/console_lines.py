"""One line of a serial console: what the terminal and the logging library put before it, and its named values."""

import re
from collections import Counter
from dataclasses import dataclass

from hil.logs.timing import TERMINAL_TIME

LOG_TIME = "log_time"
"""The time that the board's logging library gives a line."""
STAMP = "log_stamp"
"""The same, where it is a bare number whose unit the line does not show."""
TAG = "tag"
MAX_PAIRS_LINE = 4000

_CLOCK = r"(?:\d{4}-\d\d-\d\d[T ])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?"
# Arduino's monitor, PlatformIO, and the many that use brackets: minicom, picocom with ts, Tera Term, tio.
_TERMINAL = re.compile(rf"\[(?P<boxed>{_CLOCK})\](?!\s*(?:<\w{{3}}>|[,;\t|]))\s*|(?P<bare>{_CLOCK})\s*(?:->|>|→)\s*")
# With no mark after it, a time is a prefix only if words follow, or cells that commas part.
_SPACED_TERMINAL = re.compile(
    rf"(?P<bare>{_CLOCK})(?: +(?!(?:[AP]M|UTC|GMT|Z)\b)(?=[\[A-Za-z>{{])|\s+(?=[-\d.]+,[-\d. ]+,|-?\d+\.\d+,))"
)
_PROMPT = re.compile(r"(?:\w+:~\$ ?)+")
_SOURCE = r"\s*(?:(?P<tag>[\w./-]+):\s)?\s*"
_LEVEL = "(?:TRACE|DEBUG|INFO|WARN|ERROR|FATAL)"
_LOGGERS = (
    # ESP-IDF: I (1123) baro: ...
    (re.compile(rf"[EWIDV] \((?P<time>\d+)\){_SOURCE}"), LOG_TIME, "{}ms"),
    (re.compile(rf"[EWIDV] \((?P<time>{_CLOCK})\){_SOURCE}"), LOG_TIME, "{}"),
    # Arduino on the ESP32: [  1123][I][main.cpp:20] loop(): ...
    (re.compile(r"\[ *(?P<time>\d+)\]\[[EWIDV]\]\[[^\]]*\] (?P<tag>\w+)\(\):\s*"), LOG_TIME, "{}ms"),
    # Zephyr: [00:00:01.123,456] <inf> baro: ..., or with seconds as Linux has them
    (re.compile(rf"\[(?P<time>\d+:\d\d:\d\d\.\d{{3}},\d{{3}}|{_CLOCK})\]\s*(?:<\w{{3}}>)?{_SOURCE}"), LOG_TIME, "{}"),
    (re.compile(rf"\[ *(?P<time>\d+\.\d+)\]\s*<\w{{3}}>{_SOURCE}"), LOG_TIME, "{}s"),
    (re.compile(r"\[ *(?P<time>\d+(?:\.\d+)?) ?(?P<unit>[mu]?s)\]\s*(?![,;\t|])"), LOG_TIME, "{}{}"),
    (re.compile(rf"\[ *(?P<time>\d+(?:\.\d+)?)\](?![,;\t|])\s*(?:<\w{{3}}>{_SOURCE})?"), STAMP, "{}"),
    # ROS: [INFO] [1700000000.123456789] [baro]: ..., and defmt: 1.123456 INFO  ...
    (re.compile(rf"\[ ?{_LEVEL}\] \[(?P<time>\d+\.\d+)[^\]]*\](?: \[(?P<tag>[\w./]+)\])?:\s*"), LOG_TIME, "{}s"),
    (re.compile(rf"(?P<time>\d+\.\d{{6}}) \[?{_LEVEL} ?\]? +"), LOG_TIME, "{}s"),
    # A bare number before named values: 1123: height=...
    (re.compile(r"(?P<time>\d+(?:\.\d+)?)[\s:,;>]+(?=[A-Za-z_]\w* ?[=:])"), STAMP, "{}"),
    (re.compile(rf"(?P<time>)<(?:err|wrn|inf|dbg|info|warning|error|debug)>{_SOURCE}"), "", ""),
)
_NUMBER = r"[-+]?(?:0x[0-9a-f]+|(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan\b|inf\b|ovf\b)"
_NAME = r"""["']?(?P<name>[^\W\d][\w.]{0,60}+(?: ?[(\[][^\s()\[\]]{1,12}[)\]])?)["']?\s*[:=]\s*"""
# A unit may touch its number. One behind a space is left out, as the next name might stand there.
_PAIR = re.compile(
    rf"(?<![\w.]){_NAME}(?:(?P<clock>{_CLOCK}Z?)"
    rf"|[(\[]?\s*(?P<values>{_NUMBER}(?:(?:,\s*|\s+){_NUMBER}(?![\w.]*+\s*[:=]))*)"
    r"(?P<unit>[^\W\d_]{1,5}(?:/[a-z])?(?![\w.]*+\s*[:=])| (?:[mun]s|s|[kcm]?m)\b(?!/|\s*[:=]))?"
    r"""|["']?(?P<word>[^\W\d][\w-]*+)["']?(?=\s*(?:[,;|}]|$)|\s+[\w.]+=))""",
    re.IGNORECASE,
)
_LEADING_WORDS = re.compile(r"[\s\[<]*([^\W\d][\w -]{0,40}?)[\s\]>:,=(-]*")


@dataclass(frozen=True)
class Line:
    prefix: dict[str, str]
    """The times and the tag that stand before the board's own text."""
    body: str


def take_apart(text: str) -> Line:
    prefix, text = {}, text.strip()
    if terminal := _TERMINAL.match(text) or _SPACED_TERMINAL.match(text):
        prefix[TERMINAL_TIME], text = terminal.group(terminal.lastgroup or 0), text[terminal.end() :]
    if prompt := _PROMPT.match(text):
        text = text[prompt.end() :]
    for pattern, name, spelling in _LOGGERS:
        if match := pattern.match(text):
            parts = match.groupdict()
            if name:
                # Zephyr parts the milliseconds from the microseconds with a comma.
                time = parts["time"].replace(",", "") if "." in parts["time"] else parts["time"]
                prefix[name] = spelling.format(time, parts.get("unit"))
            if parts.get("tag"):
                prefix[TAG] = parts["tag"]
            return Line(prefix, text[match.end() :])
    return Line(prefix, text)


def pairs_in(body: str) -> tuple[str, dict[str, str]]:
    """The words before the first pair, and the values by name. It gives none unless one is a number.

    Several numbers behind one name are `name[0]` and so on. A name that comes again in the line is `name_2`.
    """
    pairs: dict[str, str] = {}
    seen: Counter[str] = Counter()
    matches = list(_PAIR.finditer(body)) if len(body) <= MAX_PAIRS_LINE and (":" in body or "=" in body) else []
    if all(match["word"] for match in matches):
        return "", {}
    for match in matches:
        values = re.split(r",\s*|\s+", match["values"]) if match["values"] else [match["clock"] or match["word"]]
        seen[match["name"]] += 1
        name = match["name"] if seen[match["name"]] == 1 else f"{match['name']}_{seen[match['name']]}"
        if len(values) == 1:
            pairs[name] = values[0] + (match["unit"] or "")
        else:
            pairs |= {f"{name}[{index}]": value for index, value in enumerate(values)}
    words = _LEADING_WORDS.fullmatch(body[: matches[0].start()])
    return words[1] if words else "", pairs
