"""What a compiler needs in order to build the filter: the generated C, or the user's port in its place."""

from pathlib import Path
from typing import NamedTuple

from mcuf_nb import InputError, Model
from mcuf_nb.internal import Settings
from targets.base import TargetOptions
from targets.export import library_files
from targets.export.released_header import FIRST, SECOND, fields_named, released_header

_COMPILED = (".c", ".s", ".S")
_HEALTH = {"health", "resets"}


class FilterBuild(NamedTuple):
    sources: list[Path]
    includes: list[Path]
    flags: tuple[str, ...] = ()


def filter_build(model: Model, settings: Settings, options: TargetOptions, folder: Path) -> FilterBuild:
    """Writes to `folder` whichever of the filter's two files the user has not brought."""
    given = [path.resolve() for path in options.sources]
    folders = _folders(options)
    sources = list(dict.fromkeys(source for path in given for source in _sources_in(path)))
    if given and not sources:
        raise InputError(f"the port has no .c file in {', '.join(map(str, given))}. Subfolders are not searched")

    header, source = f"{options.prefix}.h", f"{options.prefix}.c"
    files = library_files(model, settings, options.prefix)
    # A port sees the header beside it, so the harness must see the same one.
    if _own_header(options) is None:
        if release := port_release(options):
            files[header] = released_header(model, settings, options.prefix, release, _port_text(options))
        (folder / header).write_text(files[header], encoding="utf-8")
    if given:
        # As in an ordinary build of firmware, sqrtf and the like become instructions.
        flags = "-fbuiltin", "-fno-math-errno", f"-DHARNESS_HEALTH={keeps_health(options):d}"
        return FilterBuild(sources, [folder, *folders], flags)
    (folder / source).write_text(files[source], encoding="utf-8")
    return FilterBuild([folder / source], [folder])


def port_release(options: TargetOptions) -> str | None:
    """The earlier release from whose export the port was made, if any. Each is known by the shape of its struct."""
    text = _port_text(options)
    if "kf->next_P[" in text:
        return FIRST
    return SECOND if f"{options.prefix}_Workspace" in text and not fields_named(text) >= _HEALTH else None


def keeps_health(options: TargetOptions) -> bool:
    """Whether the C has a health and a count of resets. A port must use both, and its own header must announce them."""
    header = _own_header(options)
    is_announced = header is None or f"{options.prefix.upper()}_HAS_HEALTH" in header.read_text(encoding="latin-1")
    return not options.sources or (is_announced and fields_named(_port_text(options)) >= _HEALTH)


def _folders(options: TargetOptions) -> list[Path]:
    given = (path.resolve() for path in options.sources)
    return list(dict.fromkeys(path if path.is_dir() else path.parent for path in given))


def _own_header(options: TargetOptions) -> Path | None:
    return next((path for each in _folders(options) if (path := each / f"{options.prefix}.h").is_file()), None)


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
