"""Dotted keys, as `--set` and `--vary` take them."""

import re
import tomllib
from collections.abc import Sequence
from typing import Any

from mcuf_nb import InputError

_ARRAYS_OF_TABLES = ("stream", "fault")
_NESTING = {"[": 1, "{": 1, "]": -1, "}": -1}


def parse_value(text: str) -> Any:
    """A TOML value; or else the text itself, so that words and durations need no quotes."""
    if text.strip() == "nan":  # a kind of fault, and a number that no key takes
        return "nan"
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return float(text) if re.fullmatch(r"\s*[-+]?(\d+\.|\.\d+)\s*", text) else text.strip() or text


def split_assignment(flag: str, text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{flag} takes KEY=VALUE, as in {flag} filter.sigma=3, not {text!r}")
    return key.strip(), value


def split_values(text: str) -> list[str]:
    """The parts between commas that are outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r"\"[^\"]*\"|'[^']*'|.", text):
        depth += _NESTING.get(token, 0)
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return parts


def dotted(path: Sequence[str]) -> str:
    """The key that `assign` takes for this path."""
    quotes = ("" if re.fullmatch(r"[\w-]+", part) else "'" if '"' in part else '"' for part in path)
    return ".".join(quote + part + quote for quote, part in zip(quotes, path, strict=True))


def assign(document: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key. An element of a list goes by its number, from 1, which a lone table does not need.

    The number after the last stream or fault adds one.
    """
    parts = [part.strip("\"'") for part in re.findall(r"\"[^\"]*\"|'[^']*'|[^.]+", key)]
    if not parts:
        raise InputError(f"{key!r} is no key")
    place: Any = document
    if parts[0] in _ARRAYS_OF_TABLES and parts[1:]:
        tables = document.setdefault(parts[0], [{}])
        if isinstance(tables, dict):  # written with single brackets
            tables = document[parts[0]] = [tables]
        if isinstance(tables, list) and len(tables) <= 1 and not parts[1].isdecimal():
            parts.insert(1, "1")
        if isinstance(tables, list) and parts[1] == str(len(tables) + 1):
            tables.append({})
    for depth, part in enumerate(parts):
        above = ".".join(parts[:depth])
        slot: Any = part
        if isinstance(place, list):
            if not part.isdecimal() or len(part) > 9 or not 1 <= int(part) <= len(place):
                raise InputError(f"cannot set {key}: {above} has {len(place)} entries. Choose one from 1, as {above}.1")
            slot = int(part) - 1
        elif not isinstance(place, dict):
            raise InputError(f"cannot set {key}: {above} is a single value, not a table")
        if depth == len(parts) - 1:
            place[slot] = value
        else:
            place = place[slot] if isinstance(place, list) else place.setdefault(slot, {})
