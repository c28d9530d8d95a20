"""TOML files and their tables."""

import codecs
import os
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mcuf_nb.errors import InputError, suggest

MAX_BYTES = 2**20
MAX_KEY_PARTS = 100
# The parser's time and memory grow as the square of a dotted key's length.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{MAX_KEY_PARTS}}}", re.MULTILINE)


def read_toml(path: Path) -> dict[str, Any]:
    """UTF-8, or whatever an editor marked the file as."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)})") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: over the limit of 1 MiB for a TOML file")
    try:
        text = raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text. Save the file as UTF-8") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if key := _LONG_KEY.search(text):
        line = text.count("\n", 0, key.start()) + 1
        raise InputError(f"{path}: line {line} has a key of over the limit of {MAX_KEY_PARTS} dotted parts")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hints = {"\\": "Write paths with /, or in 'single quotes'", "“": "Use straight quotes"}
        hints["\xa0"] = "The file has a no-break space: type a plain one"
        hint = next((f". {remedy}" for mark, remedy in hints.items() if mark in text), "")
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None


def native_path(text: str) -> str:
    """A path from a TOML file as this system spells it. An ASCII locale takes other letters only as UTF-8 bytes."""
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        return os.fsdecode(text.encode("utf-8", "replace"))
    return text


def portable_path(text: str) -> str:
    """The reverse of `native_path`. Raises UnicodeError for a name that is no text."""
    return text.encode("utf-8", "surrogateescape").decode("utf-8")


def check_keys(label: str, table: object, known: Iterable[str]) -> dict[str, Any]:
    """`table`, if it is one and has no key but those `known`."""
    if not isinstance(table, dict):
        raise InputError(f"{label} must be a table of keys, not {table!r:.80}")
    keys = list(known)
    for key in table:
        if key not in keys:
            raise InputError(f"{label} has the unknown key {key!r:.80}. {suggest(key, keys)}")
    return table


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put the file or table at the start of any error's message."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(f"{place}:") else f"{place}: {error}") from error
