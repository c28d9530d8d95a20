"""Writes docs/api.md from the docstrings of the public names: python docs/api.py"""

import enum
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from docstring_parser import DocstringStyle, parse

import mcuf_nb
import mcuf_nb.hil
import mcuf_nb.rotations
from mcuf_nb.status import MEANINGS

MODULES = (mcuf_nb, mcuf_nb.rotations, mcuf_nb.hil)
PAGE = Path(__file__).with_suffix(".md")


def _line(text: str | None) -> str:
    return re.sub(r"\s+", " ", text or "").replace("|", "\\|").strip()


def _table(heading: str, rows: list[tuple[str, str | None]]) -> str:
    lines = (f"| `{name}` | {_line(text)} |" for name, text in rows)
    return "\n".join([f"| {heading} | Meaning |", "|---|---|", *lines])


def _call(name: str, function: Any) -> str:
    """The signature, without types."""
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    return f"`{name}{inspect.Signature([each.replace(annotation=each.empty) for each in parameters])}`"


def _describe(thing: Any) -> Iterator[str]:
    parsed = parse(inspect.getdoc(thing) or "", DocstringStyle.GOOGLE)
    yield (parsed.description or "").strip()
    for kind, heading in (("param", "Argument"), ("attribute", "Attribute")):
        if rows := [(each.arg_name, each.description) for each in parsed.params if each.args[0] == kind]:
            yield _table(heading, rows)
    if parsed.returns:
        yield f"Returns: {_line(parsed.returns.description)}"
    for error in parsed.raises:
        yield f"Raises `{error.type_name}`: {_line(error.description)}"


def _section(name: str, thing: Any) -> Iterator[str]:
    yield f"### {name}"
    if inspect.isfunction(thing) or "Args:" in (thing.__doc__ or ""):
        yield _call(name, thing)
    yield from _describe(thing)
    if isinstance(thing, enum.EnumType):
        yield _table("Member", [(f"{member.name} = {member.value}", MEANINGS[member]) for member in thing])
    elif inspect.isclass(thing):
        members = {key: value for key, value in vars(thing).items() if not key.startswith("_")}
        if rows := [(key, value.__doc__) for key, value in members.items() if isinstance(value, property)]:
            yield _table("Property", rows)
        for key, method in members.items():
            if inspect.isfunction(method) and method.__doc__:
                yield from (f"#### {name}.{key}", _call(key, method), *_describe(method))


def _module(module: ModuleType) -> Iterator[str]:
    yield from (f"## {module.__name__}", inspect.getdoc(module) or "")
    for name in module.__all__:
        yield from _section(name, getattr(module, name))


def page() -> str:
    head = "Every public name. `python docs/api.py` writes this page from the docstrings."
    return "\n\n".join(["# Python reference", head, *(part for module in MODULES for part in _module(module))]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
