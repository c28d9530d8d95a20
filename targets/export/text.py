"""Pieces of C text: templates, literals and comments."""

import re
import string
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from mcuf_nb.internal import VERSION

C_FOLDER = Path(__file__).parents[1] / "c"
WIDTH = 120


def fixed(name: str) -> str:
    return (C_FOLDER / name).read_text(encoding="utf-8")


def template(name: str, prefix: str, **parts: object) -> str:
    return string.Template(fixed(f"{name}.in")).substitute(parts, prefix=prefix, PREFIX=prefix.upper(), version=VERSION)


def literal(value: Any) -> str:
    """A NumPy number or array, with the fewest digits that give back its bits."""
    if np.ndim(value) > 0:
        return "{" + ", ".join(map(literal, value)) + "}"
    if value.dtype.names:
        return "{" + ", ".join(literal(value[name]) for name in value.dtype.names) + "}"
    if value.dtype.kind != "f":
        return str(value)
    if not np.isfinite(value):
        return "NAN" if np.isnan(value) else "INFINITY" if value > 0 else "-INFINITY"
    plain = value == 0 or 1e-4 <= abs(value) < 1e7
    digits = (np.format_float_positional if plain else np.format_float_scientific)(value, trim="0")
    return f"{digits}f" if value.dtype == np.float32 else digits


def harmless(text: str) -> str:
    """A user's name for a comment: nothing in it can end the comment, join lines or form a trigraph."""
    return re.sub(r"[^A-Za-z0-9 _.,:;()\[\]%+=-]", "_", text)[:60]


def comment(text: str, indent: str = "") -> list[str]:
    lines = textwrap.wrap(" ".join(text.split()), WIDTH - 6 - len(indent))
    lines[-1] += " */"
    return [f"{indent}{' *' if row else '/*'} {line}" for row, line in enumerate(lines)]


def wrapped(line: str, indent: str = "") -> list[str]:
    """A line of code, broken at spaces if it is long."""
    wrapper = textwrap.TextWrapper(WIDTH, indent, indent + "    ", break_long_words=False, break_on_hyphens=False)
    return wrapper.wrap(line)


def with_remarks(rows: list[tuple[str, str]]) -> list[str]:
    """Lines of code with their comments in a column."""
    column = max((len(code) for code, remark in rows if remark), default=0)
    return [f"{code:{column}} /* {remark} */" if remark else code for code, remark in rows]
