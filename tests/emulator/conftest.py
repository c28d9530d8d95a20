import functools
import shutil

import pytest

from benchmarks.costly import walk_past_anchors
from mcuf_nb import builtin_model
from mcuf_nb.settings import Settings
from targets import filter_build
from targets.base import TargetOptions
from targets.emulator import EmulatedTarget
from targets.emulator.image import Image
from targets.emulator.isa import instruction_set
from targets.emulator.machine import Machine
from targets.profile import load_profile
from targets.toolchain import RUNTIME, find_compiler

needs_gcc = pytest.mark.skipif(not shutil.which("arm-none-eabi-gcc"), reason="arm-none-eabi-gcc is not on the path")
both_compilers = pytest.mark.parametrize("compiler", [pytest.param("gcc", marks=needs_gcc), "zig"])
soft_float_libraries = pytest.mark.parametrize(
    ("core", "compiler"),
    [
        *(pytest.param(core, "gcc", marks=needs_gcc) for core in ("cortex-m0plus", "cortex-m3")),
        *((core, "zig") for core in ("cortex-m0plus", "cortex-m3", "rv32imc")),
    ],
)

RANGING = builtin_model("range_2d")
SINGLE = Settings(precision="float32")
ITERATING = Settings("mcuf", precision="float32")
ranges = walk_past_anchors

_printed_once = functools.cache(filter_build.library_files)


@pytest.fixture(autouse=True)
def _print_each_filter_once(monkeypatch):
    """Printing the C takes longer than compiling it, and these tests build a few filters many times."""
    monkeypatch.setattr(filter_build, "library_files", _printed_once)


def emulated(core="cortex-m4f", settings=SINGLE, model=RANGING, **options):
    return EmulatedTarget(model, settings, TargetOptions(**options), load_profile(core))


def machine_for(source, core, compiler=None, flags=()):
    """A core that holds one file, which has its own harness_mark and harness_run."""
    profile, elf = load_profile(core), source.with_suffix(".elf")
    find_compiler(compiler, profile).build(
        [source], elf, profile=profile, script=RUNTIME / "link.ld", includes=[], flags=flags
    )
    return Machine(Image(elf, [], instruction_set(profile.cpu)), profile)
