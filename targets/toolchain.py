"""Cross compilers: C files in, a bare-metal ELF for a core out."""

import atexit
import contextlib
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache, cached_property
from pathlib import Path

from mcuf_nb import InputError
from mcuf_nb.internal import cache_folder, suggest
from targets.profile import Profile

COMPILERS = ("gcc", "zig")
LEVELS = ("-O0", "-O1", "-O2", "-O3", "-Os", "-Og")
RUNTIME = Path(__file__).parent / "c" / "emulator"

_GCC = "arm-none-eabi-gcc"
_INSTALL_GCC = "Install it (on Debian or Ubuntu: apt install gcc-arm-none-eabi)"
_INSTALL_ZIG = 'In the checkout of mcuf-nb, run: pip install ".[firmware]"'
_FLAGS = (
    "-gdwarf-4",
    "-ffreestanding",
    "-ffp-contract=off",
    "-ffunction-sections",
    "-fdata-sections",
    "-Wl,--gc-sections",
)
_SHOWN_LINES = 8
_ZIG_CACHES = ("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR")
_ZIG_FLOAT_UNITS = {"fpv4-sp-d16": "vfp4d16sp", "fpv5-sp-d16": "fp_armv8d16sp", "fpv5-d16": "fp_armv8d16", "f": "f"}


class Compiler(ABC):
    name: str
    _libm_advice: str

    def __init__(self, *command: str) -> None:
        self._command = command

    @property
    @abstractmethod
    def version(self) -> str: ...

    @property
    @abstractmethod
    def has_libm(self) -> bool:
        """Whether `sqrtf`, `expf` and the like can be linked."""

    @abstractmethod
    def _before(self, profile: Profile) -> list[str]:
        """The arguments that choose the core."""

    @abstractmethod
    def _after(self, profile: Profile) -> list[str]:
        """The run-time libraries, mended where they do not round as IEEE 754 and the host do."""

    def _environment(self) -> dict[str, str] | None:
        """None for this process's own."""
        return None

    def build(
        self,
        sources: Sequence[Path],
        out: Path,
        *,
        profile: Profile,
        script: Path,
        includes: Sequence[Path],
        optimize: str = "-O2",
        flags: Sequence[str] = (),
    ) -> None:
        """Compile and link, with no start-up code. What the linker script's ENTRY and KEEP do not reach is dropped."""
        # Absolute paths cannot be taken for options.
        result = self._call(
            *self._before(profile),
            level_named(optimize),
            *_FLAGS,
            *flags,
            *(f"-I{folder.absolute()}" for folder in includes),
            *("-idirafter", str(RUNTIME / "include")),
            *("-T", str(script.absolute()), "-o", str(out.absolute())),
            *(str(source.absolute()) for source in (*sources, RUNTIME / "memory.c")),
            *self._after(profile),
        )
        if result.returncode:
            raise InputError(f"{self.name} cannot build the firmware for {profile.name}:\n{self._complaint(result)}")

    def _call(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        try:
            return subprocess.run(
                [*self._command, *arguments],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                env=self._environment(),
                check=False,
            )
        except (OSError, ValueError) as error:
            raise InputError(f"{self.name} cannot be run: {error}") from None

    def _complaint(self, result: subprocess.CompletedProcess[str]) -> str:
        lines = [line for line in result.stderr.splitlines() if line.strip() and not line.startswith("collect2")]
        errors = [line for line in lines if re.search(r"error:|Error:|undefined reference|multiple definition", line)]
        chosen = list(dict.fromkeys(errors or lines)) or [f"it ended with status {result.returncode}"]
        shown = [f"  {line[:400]}" for line in chosen[:_SHOWN_LINES]]
        if len(chosen) > _SHOWN_LINES:
            shown.append(f"  and {len(chosen) - _SHOWN_LINES} more")
        missing = set(re.findall(r"undefined (?:reference to .|symbol: )(\w+)", result.stderr))
        if missing & set(re.findall(r"\w+(?=\()", (RUNTIME / "include" / "math.h").read_text(encoding="utf-8"))):
            shown.append(self._libm_advice)
        return "\n".join(shown)


class _Gcc(Compiler):
    name = "gcc"
    _libm_advice = (
        f"This {_GCC} has no libm. Install newlib (on Debian or Ubuntu: apt install libnewlib-arm-none-eabi), "
        "or choose the compiler zig, which brings the common functions."
    )

    @cached_property
    def version(self) -> str:
        return self._call("-dumpversion").stdout.strip()

    @cached_property
    def has_libm(self) -> bool:
        # GCC repeats the bare name of a library that it cannot find.
        return Path(self._call("-print-file-name=libm.a").stdout.strip()).is_absolute()

    def _before(self, profile: Profile) -> list[str]:
        unit = profile.processor.float_units[profile.fpu]
        floats = ["-mfloat-abi=hard", f"-mfpu={unit}"] if unit else ["-mfloat-abi=soft"]
        return ["-mthumb", f"-mcpu={profile.cpu}", *floats, "-nostdlib"]

    def _after(self, profile: Profile) -> list[str]:
        is_sound = profile.cpu.startswith("cortex-m0")  # whose helpers are libgcc's generic ones
        mend = [] if is_sound else _wrap("rounding_gcc.c", "__aeabi_dadd", "__aeabi_dsub")
        libraries = ["-lm", "-lc", "-lgcc"] if self.has_libm else ["-lgcc"]
        return [*mend, "-Wl,--start-group", *libraries, "-Wl,--end-group"]


class _Zig(Compiler):
    name = "zig"
    _libm_advice = "zig brings only part of libm. Add the function to your sources, or use GCC with newlib."
    has_libm = True

    @cached_property
    def version(self) -> str:
        return self._call("version").stdout.strip()

    def _before(self, profile: Profile) -> list[str]:
        unit = profile.processor.float_units[profile.fpu]
        if profile.processor.instruction_set == "riscv":
            target, cpu = "riscv32-freestanding-none", "generic_rv32+m+c"
        else:
            target, cpu = f"thumb-freestanding-{'eabihf' if unit else 'eabi'}", profile.cpu.replace("-", "_")
        if unit:
            cpu += f"+{_ZIG_FLOAT_UNITS[unit]}"
        # Left alone, zig adds checks for undefined behaviour, a frame pointer and unwind tables, as GCC does not.
        plain = ["-fno-sanitize=undefined", "-fomit-frame-pointer", "-fno-unwind-tables", "-fno-stack-protector"]
        return ["cc", "-target", target, f"-mcpu={cpu}", *plain]

    def _after(self, profile: Profile) -> list[str]:
        if profile.processor.instruction_set == "riscv":
            return _wrap("rounding_zig.c", "__divsf3", "__divdf3")
        return _wrap("rounding_zig.c", "__aeabi_fdiv", "__aeabi_ddiv", "__aeabi_fcmpgt")

    def _environment(self) -> dict[str, str] | None:
        folder = os.environ.get(_ZIG_CACHES[0]) or str(_zig_cache())
        return dict.fromkeys(_ZIG_CACHES, folder) | dict(os.environ)


@cache
def _zig_cache() -> Path:
    """zig must write its run-time library somewhere. If not in its usual place, then in ours, or else for this run."""
    usual = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    for folder in (Path(usual or os.path.expanduser("~/.cache")).absolute() / "zig", cache_folder() / "zig"):
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder):
                return folder
    print(
        f"Cannot write to {folder}, so zig's libraries are not kept. Set MCUF_CACHE to another folder.", file=sys.stderr
    )
    folder = Path(tempfile.mkdtemp(prefix="mcuf-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _wrap(source: str, *functions: str) -> list[str]:
    # This is the one spelling that GCC and every zig take.
    return [str(RUNTIME / source), *(f"-Wl,-wrap,{name}" for name in functions)]


def level_named(name: str) -> str:
    """One of LEVELS, from "-O2", "O2" or "2"."""
    level = "-O" + name.strip().removeprefix("-").removeprefix("O")
    if level not in LEVELS:
        raise InputError(f"unknown optimisation level {name!r}. Choose from: {', '.join(LEVELS)}.")
    return level


def compilers_for(profile: Profile) -> tuple[str, ...]:
    return COMPILERS if profile.processor.instruction_set == "thumb" else ("zig",)


def find_compiler(choice: str | None = None, profile: Profile | None = None) -> Compiler:
    """The compiler "gcc" or "zig". By default GCC if it is on the path and builds for the core, else zig."""
    if choice is not None and choice not in COMPILERS:
        raise InputError(f"unknown compiler {choice!r}. {suggest(choice, COMPILERS)}")
    if profile and "gcc" not in compilers_for(profile):
        if choice == "gcc":
            raise InputError(f"the compiler gcc is {_GCC}, which cannot build for {profile.name}. Choose zig")
        choice = "zig"
    gcc = shutil.which(_GCC)
    if gcc and choice != "zig":
        return _Gcc(gcc)
    if choice == "gcc":
        raise InputError(f"{_GCC} is not on the path. {_INSTALL_GCC}, or choose the compiler zig")
    if importlib.util.find_spec("ziglang"):
        return _Zig(sys.executable, "-P", "-m", "ziglang")
    absent = "the package ziglang is not installed" + ("" if choice else f", and {_GCC} is not on the path")
    raise InputError(f"this needs a C compiler for the core: {absent}. {_INSTALL_ZIG}")
