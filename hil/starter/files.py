"""The text of model.py and scenario.toml. Nothing of a log's reaches model.py but numbers and plain identifiers."""

import json
import keyword
import os
import re
import string
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

from hil.logs import Rate
from hil.starter.choice import Reading
from hil.starter.tuning import Tuning, tune
from mcuf_nb import InputError
from mcuf_nb.internal import portable_path

SCENARIO = "scenario.toml"
NAMES = ("model.py", SCENARIO)
_SIMULATED = Tuning(start=0.0, start_std=1.0, rate_std=1.0, noise_std=0.5, density=0.1)
_ESTIMATED = "These figures are estimates from the log, in its units. Put in what you know better."
_LEAST_DEADLINE = 1e-3  # seconds; so that a busy computer passes on a very fast log


def simulated_files() -> dict[str, str]:
    model = model_text({"position": _SIMULATED}, "These figures are made up, and the simulation follows them.")
    return dict(zip(NAMES, (model, filled("simulated.toml.in")), strict=True))


def first_tunings(reading: Reading) -> dict[str, Tuning]:
    """One for each value, by the name that the model gives it."""
    names = _identifiers([field.name for field in reading.choice.values])
    return {name: tune(reading.seconds, column) for name, column in zip(names, reading.values.T, strict=True)}


def logged_files(reading: Reading, tunings: Mapping[str, Tuning], folder: Path) -> dict[str, str]:
    outputs = {name: field.key for name, field in zip(tunings, reading.choice.values, strict=True)}
    stream = stream_text(reading, folder, {"outputs": outputs})
    scenario = filled("logged.toml.in", stream=stream, name=next(iter(tunings)), deadline=deadline([reading]))
    return dict(zip(NAMES, (model_text(tunings), scenario), strict=True))


def stream_text(reading: Reading, folder: Path, columns: Mapping[str, object]) -> str:
    """The lines of a stream that say how its log is read, followed by the keys in `columns`."""
    time, format = reading.choice.time, reading.choice.format
    keys: dict[str, object] = {"file": path_from(folder, reading.log.path)}
    keys |= {"rate": f"{time.hertz:.12g} Hz"} if isinstance(time, Rate) else {"time": time}
    keys |= asdict(format) | {"dbc": format.dbc and path_from(folder, format.dbc)}
    lines = []
    for key, value in {**keys, **columns}.items():
        if key == "guessed" and value:
            lines.append("# The replay warns of each guess. Confirm it: set time_unit, and delete time from this line.")
        if value is not None:
            lines.append(f"{key} = {toml_text(value)}")
    return "\n".join(lines)


def deadline(readings: Sequence[Reading]) -> str:
    """The shortest of the logs' typical steps."""
    seconds = max(min(reading.log.typical_dt or 1.0 for reading in readings), _LEAST_DEADLINE)
    return f"{float(f'{seconds * 1e3:.3g}'):.10g} ms"


def model_text(tunings: Mapping[str, Tuning], origin: str = _ESTIMATED) -> str:
    states = [state for name in tunings for state in (name, f"{name}_rate")]
    return filled(
        "model.py.in",
        origin=origin,
        noise_std=", ".join(repr(float(f"{each.noise_std:.3g}")) for each in tunings.values()),
        density=json.dumps({f"{name}_agility": float(f"{each.density:.3g}") for name, each in tunings.items()}),
        agilities=", ".join(f"p.{name}_agility" for name in tunings),
        unpacked=", ".join(states),
        moved=", ".join(f"{name} + dt * {name}_rate, {name}_rate" for name in tunings),
        seen=", ".join(f"x[{2 * place}]" for place in range(len(tunings))),
        states=json.dumps(states),
        outputs=json.dumps(list(tunings)),
        x0=", ".join(f"{float(f'{tuning.start:.10g}')!r}, 0.0" for tuning in tunings.values()),
        P0=", ".join(f"{std:.3g}**2" for each in tunings.values() for std in (each.start_std, each.rate_std)),
    )


def filled(template: str, **values: str) -> str:
    return string.Template((Path(__file__).parent / template).read_text(encoding="utf-8")).substitute(values)


def _identifiers(titles: Sequence[str]) -> list[str]:
    """A distinct name for each column, without its unit, that Python takes for a variable."""
    names: list[str] = []
    for title in titles:
        plain = unicodedata.normalize("NFKD", re.sub(r"\(.*?\)|\[\D*?\]", " ", title[:200])).encode("ascii", "ignore")
        stem = "_".join(re.findall("[a-z0-9]+", plain.decode().lower()))[:24].strip("_")
        if not stem[:1].isalpha() or keyword.iskeyword(stem) or stem == "dt":
            stem = f"value_{stem}".strip("_")
        taken = {state for name in names for state in (name, f"{name}_rate")}
        numbered = (stem, *(f"{stem}_{number}" for number in range(2, 3 * len(titles))))
        names.append(next(name for name in numbered if taken.isdisjoint((name, f"{name}_rate"))))
    return names


def path_from(folder: Path, log: Path) -> str:
    """Relative if the log is near, so that the two can move together."""
    log, folder = log.parent.resolve() / log.name, folder.resolve()
    near = any(log.is_relative_to(above) and above != above.parent for above in (folder, *folder.parents[:2]))
    try:
        path = portable_path(Path(os.path.relpath(log, folder) if near else log).as_posix())
    except UnicodeError:
        raise InputError(f"{log}: the name is not valid text, so a scenario cannot hold it. Rename the file") from None
    return f"./{path}" if path.startswith("~") else path


def toml_text(value: object) -> str:
    if isinstance(value, Mapping):
        keys = (key if re.fullmatch(r"\w+", key, re.ASCII) else toml_text(key) for key in map(str, value))
        return (
            f"{{ {', '.join(f'{key} = {toml_text(each)}' for key, each in zip(keys, value.values(), strict=True))} }}"
        )
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_text, value))}]"
    if isinstance(value, str):
        escaped = value.replace("\\", "\\\\").replace('"', '\\"').replace("\t", "\\t")
        return '"' + "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in escaped) + '"'
    return str(value).lower()
