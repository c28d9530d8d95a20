"""A scenario's keys as a file in another folder."""

import copy
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from hil.output.text import printable
from hil.scenario import Scenario
from mcuf_nb.internal import BUILTIN, native_path


def scenario_text(
    scenario: Scenario, changes: Mapping[tuple[str, ...], Any], folder: Path, comments: Sequence[str]
) -> str:
    """TOML that runs from `folder` as `scenario` does from its own, with `changes` by their paths."""
    document = copy.deepcopy(scenario.document)
    for (*tables, key), value in {**_moved_paths(scenario, folder), **changes}.items():
        table = document
        for name in tables:
            table = table.setdefault(name, {})
        table[key] = value
    text = tomli_w.dumps(_plain(document))
    return "".join(f"# {printable(line)}\n" for line in comments) + "\n" + text


def _moved_paths(scenario: Scenario, folder: Path) -> dict[tuple[str, ...], Any]:
    document, moved = scenario.document, dict[tuple[str, ...], Any]()
    # A bundled scenario is no file of the user's, and its paths are from the working folder.
    home = Path(scenario.name).parent if os.path.isfile(scenario.name) else Path()
    if document["model"] not in BUILTIN:
        moved["model",] = _way(folder, home / native_path(os.fspath(document["model"])))
    if scenario.streams:  # the paths of all logs are from this one
        data = os.path.expanduser(native_path(os.fspath(document.get("data", "."))))
        moved["data",] = _way(folder, (home / data).resolve())
    if isinstance(scenario.target, Path):
        moved["target",] = _way(folder, scenario.target)
    elif scenario.target != document.get("target", "host"):
        moved["target",] = scenario.target
    if scenario.options.sources:
        moved["firmware", "sources"] = [_way(folder, path) for path in scenario.options.sources]
    return moved


def _way(folder: Path, path: Path) -> str:
    """Relative if the two have a folder in common, so that a project can move as a whole."""
    folder, path = folder.resolve(), path.parent.resolve() / path.name
    way = Path(os.path.relpath(path, folder)) if folder.parts[:2] == path.parts[:2] else path
    return os.fsencode(way.as_posix()).decode(errors="replace")


def _plain(value: Any) -> Any:
    """Overrides from Python may hold paths and NumPy's arrays."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value
