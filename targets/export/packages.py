"""The filter as a library for a firmware framework. Each one's templates are laid out in `c/packages` as it is."""

from dataclasses import dataclass

from mcuf_nb import Model
from mcuf_nb.internal import Events, Settings, pack
from targets.export.api import Api
from targets.export.example import usage
from targets.export.provenance import labelled_library, licence, provenance
from targets.export.text import C_FOLDER, template


@dataclass(frozen=True)
class Package:
    headers: str  # the folder
    example: str  # its source: the plain example.c, unless the package has a template there
    install: str


PACKAGES = {
    "arduino": Package(
        "src", "examples/Basic/Basic.ino", "Put this folder in the folder `libraries` of your Arduino sketchbook."
    ),
    "platformio": Package(
        "include", "examples/basic/src/main.c", "Put this folder in the folder `lib` of your PlatformIO project."
    ),
    "zephyr": Package(
        "include",
        "samples/basic/src/main.c",
        "Add this folder to `EXTRA_ZEPHYR_MODULES` or to your west manifest, and set `CONFIG_{PREFIX}_FILTER=y`.",
    ),
    "esp-idf": Package(
        "include", "examples/basic/main/main.c", "Put this folder in the folder `components` of your ESP-IDF project."
    ),
}


def package_files(
    name: str, model: Model, settings: Settings, prefix: str, scenario: str, events: Events
) -> dict[str, str]:
    """The files of one of `PACKAGES`, by their path from its root. The example shows one of `events`."""
    package, folder = PACKAGES[name], C_FOLDER / "packages" / name
    library, header = labelled_library(model, settings, prefix, scenario), f"{package.headers}/{prefix}.h"
    parts = usage(Api(model, prefix), pack(events, model, settings.precision))
    parts["summary"] = f"A Kalman filter of the kind {settings.kind}, in {settings.precision}."
    own = sorted(path.relative_to(folder).as_posix().removesuffix(".in") for path in folder.rglob("*.in"))
    readme = template(
        "packages/README.md",
        prefix,
        provenance="\n".join(f"- {label}: {fact}" for label, fact in provenance(model, settings, scenario).items()),
        install=package.install.format(PREFIX=prefix.upper()),
        header=header,
        example=package.example,
    )
    return {
        header: library[f"{prefix}.h"],
        f"src/{prefix}.c": library[f"{prefix}.c"],
        package.example: template("example/example.c", prefix, **parts),
        **{path: template(f"packages/{name}/{path}", prefix, **parts) for path in own},
        "README.md": readme,
        "LICENSE": licence(),
    }
