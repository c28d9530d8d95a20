"""What a compiler needs in order to build the filter: the generated C, or the user's port in its place."""

from pathlib import Path
from typing import NamedTuple

from mcuf_nb import InputError, Model
from mcuf_nb.internal import Settings
from targets.base import TargetOptions
from targets.export import library_files
from targets.export.released_header import released_header

_COMPILED = (".c", ".s", ".S")


class FilterBuild(NamedTuple):
    sources: list[Path]
    includes: list[Path]
    flags: tuple[str, ...] = ()


def filter_build(model: Model, settings: Settings, options: TargetOptions, folder: Path) -> FilterBuild:
    """Writes to `folder` whichever of the filter's two files the user has not brought."""
    given = [path.resolve() for path in options.sources]
    folders = list(dict.fromkeys(path if path.is_dir() else path.parent for path in given))
    sources = list(dict.fromkeys(source for path in given for source in _sources_in(path)))
    if given and not sources:
        raise InputError(f"the port has no .c file in {', '.join(map(str, given))}. Subfolders are not searched")

    header, source = f"{options.prefix}.h", f"{options.prefix}.c"
    files = library_files(model, settings, options.prefix)
    # A port sees the header beside it, so the harness must see the same one.
    if not any((each / header).is_file() for each in folders):
        if is_released_port(options):
            files[header] = released_header(model, settings, options.prefix, _port_text(options))
        (folder / header).write_text(files[header], encoding="utf-8")
    if given:
        # As in an ordinary build of firmware, sqrtf and the like become instructions.
        return FilterBuild(sources, [folder, *folders], ("-fbuiltin", "-fno-math-errno"))
    (folder / source).write_text(files[source], encoding="utf-8")
    return FilterBuild([folder / source], [folder])


def is_released_port(options: TargetOptions) -> bool:
    """Whether the port was made from an export of release 0.1.0, whose struct alone had this field."""
    return "kf->next_P[" in _port_text(options)


def _port_text(options: TargetOptions) -> str:
    files = (file for path in options.sources if path.exists() for file in _sources_in(path))
    return "".join(file.read_text(encoding="latin-1") for file in files)


def _sources_in(path: Path) -> list[Path]:
    if not path.exists():
        raise InputError(f"the port's file {path} does not exist")
    if path.is_file() and path.suffix not in (*_COMPILED, ".h"):
        raise InputError(f"the port's file {path} is not C or assembly. Give .c, .s, .S or .h files, or folders")
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return [file for file in files if file.suffix in _COMPILED and file.is_file()]
