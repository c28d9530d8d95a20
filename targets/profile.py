"""Core profiles: a chip's clock, memory and cycle table, read from TOML."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mcuf_nb import InputError
from mcuf_nb.internal import check_keys, frequency, number, read_toml, size, suggest, within

CORES = ("cortex-m0plus", "cortex-m3", "cortex-m4f", "cortex-m33", "cortex-m7", "rv32imc", "rv32imfc")
FOLDER = Path(__file__).parent / "profiles"
FORMAT = 1
FACTOR_RANGE = (0.5, 1000)  # below 1 for a chip that beats its table, as an M7 with caches can

_KEYS = ("format", "cpu", "fpu", "clock", "flash", "ram", "wait_state_factor", "cycles")
_FLOW = ("branch", "call", "taken")
_EVERY_CORE = ("alu", "multiply", "load", "load_pipelined", "store", *_FLOW)
_THUMB_1 = (*_EVERY_CORE, "multiple", "per_register", "load_pc")
_THUMB_2 = (*_THUMB_1, "multiply_add", "long_multiply", "divide")
_SINGLE = ("float", "float_move", "float_multiply_add", "float_divide", "float_store")
_DOUBLE = ("double", "double_multiply", "double_multiply_add", "double_divide")
_FLOAT_CLASSES = {"none": (), "single": _SINGLE, "double": _SINGLE + _DOUBLE}
_ALL = _THUMB_2 + _SINGLE + _DOUBLE
_NO_RESULT = ("load_pipelined", "store", "multiple", "per_register", "float_store", "load_pc", *_FLOW)


class Processor(NamedTuple):
    instruction_set: str
    classes: tuple[str, ...]  # of its integer instructions: keys that its cycle table needs
    float_units: dict[str, str | None]  # what it can be built with, as GCC names it


_NO_FPU: dict[str, str | None] = {"none": None}
PROCESSORS = {
    "cortex-m0": Processor("thumb", _THUMB_1, _NO_FPU),
    "cortex-m0plus": Processor("thumb", _THUMB_1, _NO_FPU),
    "cortex-m3": Processor("thumb", _THUMB_2, _NO_FPU),
    "cortex-m4": Processor("thumb", _THUMB_2, _NO_FPU | {"single": "fpv4-sp-d16"}),
    "cortex-m33": Processor("thumb", _THUMB_2, _NO_FPU | {"single": "fpv5-sp-d16"}),
    "cortex-m7": Processor("thumb", _THUMB_2, _NO_FPU | {"single": "fpv5-sp-d16", "double": "fpv5-d16"}),
    "rv32imc": Processor("riscv", (*_EVERY_CORE, "long_multiply", "divide"), _NO_FPU | {"single": "f"}),
}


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

    @property
    def processor(self) -> Processor:
        return PROCESSORS[self.cpu]

    def microseconds(self, cycles: Any) -> Any:
        return cycles * (self.wait_state_factor * 1e6 / self.clock_hz)


def profile_path(name_or_path: str | Path) -> Path:
    return FOLDER / f"{name_or_path}.toml" if name_or_path in CORES else Path(name_or_path)


def load_profile(name_or_path: str | Path) -> Profile:
    """One of `CORES`, or a file like theirs."""
    path = profile_path(name_or_path)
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
    if not isinstance(cpu, str) or cpu not in PROCESSORS:
        raise InputError(f"unknown cpu {cpu!r}. {suggest(cpu, PROCESSORS)}")
    processor = PROCESSORS[cpu]
    if not isinstance(fpu, str) or fpu not in processor.float_units:
        raise InputError(f"a {cpu} cannot have fpu = {fpu!r}. {suggest(fpu, processor.float_units)}")
    clock, flash, ram = frequency("clock", table["clock"]), size("flash", table["flash"]), size("ram", table["ram"])
    for key, value in (("clock", clock), ("flash", flash), ("ram", ram)):
        if value < 1:
            raise InputError(f"{key} must be at least 1 {'Hz' if key == 'clock' else 'B'}, not {table[key]!r}")
    cycles = _numbers("cycles", table["cycles"], _ALL)
    _require("[cycles]", cycles, processor.classes + _FLOAT_CLASSES[fpu])
    latency = _numbers("latency", table.get("latency", {}), tuple(key for key in _ALL if key not in _NO_RESULT))
    factor = number("wait_state_factor", table["wait_state_factor"], *FACTOR_RANGE)
    return Profile(name, cpu, fpu, clock, flash, ram, factor, cycles, latency)


def _require(label: str, table: dict[str, Any], keys: tuple[str, ...]) -> None:
    missing = [key for key in keys if key not in table]
    if missing:
        raise InputError(f"{label} lacks {', '.join(missing)}. The profiles in {FOLDER} show every key")


def _numbers(label: str, table: object, known: tuple[str, ...]) -> dict[str, float]:
    entries = check_keys(f"[{label}]", table, known)
    return {key: number(f"{label}.{key}", value, 0, 10_000) for key, value in entries.items()}
