"""The image that the emulator runs: the exported filter, or the user's port of it, under the glue."""

import tempfile
from pathlib import Path

import numpy as np

from mcuf_nb import Model
from mcuf_nb.internal import Settings
from targets.base import TargetOptions
from targets.emulator.image import Image
from targets.emulator.isa import instruction_set
from targets.export import harness_files
from targets.filter_build import filter_build
from targets.profile import Profile
from targets.toolchain import RUNTIME, Compiler


def build_image(
    model: Model, settings: Settings, options: TargetOptions, profile: Profile, compiler: Compiler
) -> Image:
    with tempfile.TemporaryDirectory(prefix="mcuf-") as name:
        folder = Path(name)
        sources, includes, flags = filter_build(model, settings, options, folder)
        for file, text in harness_files(model, settings, options.prefix).items():
            (folder / file).write_text(text, encoding="utf-8")
        size = f"-DHARNESS_REAL_SIZE={np.dtype(settings.precision).itemsize}"
        compiler.build(
            [RUNTIME / "driver.c", *sources],
            folder / "firmware.elf",
            profile=profile,
            script=RUNTIME / "link.ld",
            includes=includes,
            optimize=options.optimize,
            flags=[size, *flags],
        )
        return Image(folder / "firmware.elf", {source.name for source in sources}, instruction_set(profile.cpu))
