"""Core profiles: a chip's clock, memory and cycle table, read from TOML."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcuf_nb.errors import InputError, suggest
from mcuf_nb.validation.checks import number
from mcuf_nb.validation.tables import check_keys, read_toml, within
from mcuf_nb.validation.units import frequency, size

CORES = ("cortex-m0plus", "cortex-m3", "cortex-m4f", "cortex-m33", "cortex-m7")
FOLDER = Path(__file__).parent / "profiles"
FORMAT = 1

# What each processor can be built with, as GCC names it.
FLOAT_UNITS: dict[str, dict[str, str | None]] = {
    "cortex-m0": {"none": None},
    "cortex-m0plus": {"none": None},
    "cortex-m3": {"none": None},
    "cortex-m4": {"none": None, "single": "fpv4-sp-d16"},
    "cortex-m33": {"none": None, "single": "fpv5-sp-d16"},
    "cortex-m7": {"none": None, "single": "fpv5-sp-d16", "double": "fpv5-d16"},
}

_KEYS = ("format", "cpu", "fpu", "clock", "flash", "ram", "wait_state_factor", "cycles")
_BASIC = ("alu", "multiply", "load", "load_pipelined", "store", "multiple", "per_register")
_FLOW = ("branch", "call", "taken", "load_pc")
_THUMB_2 = ("multiply_add", "long_multiply", "divide")
_SINGLE = ("float", "float_move", "float_multiply_add", "float_divide", "float_store")
_DOUBLE = ("double", "double_multiply", "double_multiply_add", "double_divide")
_ALL = _BASIC + _FLOW + _THUMB_2 + _SINGLE + _DOUBLE
_NO_RESULT = ("load_pipelined", "store", "multiple", "per_register", "float_store", *_FLOW)


@dataclass(frozen=True)
class Profile:
    name: str
    cpu: str
    fpu: str  # "none", "single" or "double"
    clock_hz: float
    flash: int  # bytes
    ram: int
    wait_state_factor: float
    cycles: dict[str, float]  # by class of instruction: until the next instruction can start
    latency: dict[str, float]  # until one that needs the result can, where that is later

    def microseconds(self, cycles: Any) -> Any:
        return cycles * (self.wait_state_factor * 1e6 / self.clock_hz)


def has_thumb_2(cpu: str) -> bool:
    return not cpu.startswith("cortex-m0")


def load_profile(name_or_path: str | Path) -> Profile:
    """One of `CORES`, or a file like theirs."""
    path = FOLDER / f"{name_or_path}.toml" if name_or_path in CORES else Path(name_or_path)
    if isinstance(name_or_path, str) and not path.suffix and not path.is_file():
        raise InputError(f"{name_or_path!r} is neither a core nor a profile file. {suggest(name_or_path, CORES)}")
    with within(path):
        return _profile(path.stem, read_toml(path))


def _profile(name: str, table: dict[str, Any]) -> Profile:
    # The format comes first: a later one may well have keys that are unknown here.
    if table.get("format", FORMAT) != FORMAT:
        raise InputError(f"its format is {table['format']!r}, and this version of mcuf-nb reads format = {FORMAT}")
    _require("the profile", check_keys("the profile", table, (*_KEYS, "latency")), _KEYS)
    cpu, fpu = table["cpu"], table["fpu"]
    if not isinstance(cpu, str) or cpu not in FLOAT_UNITS:
        raise InputError(f"unknown cpu {cpu!r}. {suggest(cpu, FLOAT_UNITS)}")
    if not isinstance(fpu, str) or fpu not in FLOAT_UNITS[cpu]:
        raise InputError(f"a {cpu} cannot have fpu = {fpu!r}. {suggest(fpu, FLOAT_UNITS[cpu])}")
    clock, flash, ram = frequency("clock", table["clock"]), size("flash", table["flash"]), size("ram", table["ram"])
    for key, value in (("clock", clock), ("flash", flash), ("ram", ram)):
        if value < 1:
            raise InputError(f"{key} must be at least 1 {'Hz' if key == 'clock' else 'B'}, not {table[key]!r}")
    cycles = _numbers("cycles", table["cycles"], _ALL)
    needed = _BASIC + _FLOW + _THUMB_2 * has_thumb_2(cpu)
    _require("[cycles]", cycles, needed + _SINGLE * (fpu != "none") + _DOUBLE * (fpu == "double"))
    latency = _numbers("latency", table.get("latency", {}), tuple(key for key in _ALL if key not in _NO_RESULT))
    factor = number("wait_state_factor", table["wait_state_factor"], 1, 1000)
    return Profile(name, cpu, fpu, clock, flash, ram, factor, cycles, latency)


def _require(label: str, table: dict[str, Any], keys: tuple[str, ...]) -> None:
    missing = [key for key in keys if key not in table]
    if missing:
        raise InputError(f"{label} lacks {', '.join(missing)}. The profiles in {FOLDER} show every key")


def _numbers(label: str, table: object, known: tuple[str, ...]) -> dict[str, float]:
    entries = check_keys(f"[{label}]", table, known)
    return {key: number(f"{label}.{key}", value, 0, 10_000) for key, value in entries.items()}
