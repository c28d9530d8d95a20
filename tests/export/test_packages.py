"""`mcuf export --package`, and what every export says of itself."""

import configparser
import json
import re
import shutil
from pathlib import Path

import pytest

from hil import run_scenario
from hil.cli import main
from hil.scenario import load_scenario
from targets.export import model_hash
from targets.export.packages import PACKAGES
from tests.export.building import C99, run

ROOT = Path(__file__).parents[2]
STANDINS = Path(__file__).parent / "standins"


def exported(folder, *arguments, scenario="falling-body", status=0):
    assert main(["export", str(scenario), "--out", str(folder), "--prefix", "fall", *arguments]) == status
    return folder


@pytest.fixture(scope="module")
def first_step(tmp_path_factory):
    """What an example must print, by the host."""
    folder = run_scenario("falling-body", out=tmp_path_factory.mktemp("host")).folder
    names, values = (line.split(",") for line in (folder / "steps.csv").read_text().splitlines()[:2])
    return f"status 0, first state {float(values[names.index('altitude')]):g}\nnot tracking, 0 resets\n"


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_has_one_example_and_no_other_entry_point(tmp_path, package):
    files = [path for path in exported(tmp_path, "--package", package).rglob("*") if path.is_file()]
    starts = [path for path in files if re.search(r"(?m)^(int main|void app_main|void setup)\(", path.read_text())]
    assert [path.relative_to(tmp_path).parts[0] for path in starts] in (["examples"], ["samples"])
    assert (tmp_path / "LICENSE").read_text() == (ROOT / "LICENSE").read_text()
    exported(tmp_path, "--package", package, "--set", "filter.kind=ukf")
    assert "kind=ukf" in (tmp_path / "README.md").read_text()


@pytest.mark.parametrize("name", ["README.md", "LICENSE", "CMakeLists.txt", "src/fall.c", "examples/basic/main/main.c"])
def test_a_package_never_replaces_a_users_file(tmp_path, name):
    (exported(tmp_path, "--package", "esp-idf") / name).write_text("mine")
    exported(tmp_path, "--package", "esp-idf", status=2)
    assert (tmp_path / name).read_text() == "mine"


def test_the_arduino_library_has_the_required_properties(tmp_path):
    lines = (exported(tmp_path, "--package", "arduino") / "library.properties").read_text().splitlines()
    properties = dict(line.split("=", 1) for line in lines)
    assert properties.keys() >= {"name", "version", "author", "maintainer", "sentence", "paragraph", "category", "url"}
    assert (tmp_path / "src" / properties["includes"]).is_file()
    assert (tmp_path / "examples/Basic/Basic.ino").is_file()


def test_the_platformio_example_runs_from_what_its_manifests_name(tmp_path, first_step):
    example, project = exported(tmp_path, "--package", "platformio") / "examples/basic", configparser.ConfigParser()
    project.read(example / "platformio.ini")
    library = example / project["env:native"]["lib_deps"].removeprefix("symlink://")
    flags = json.loads((library / "library.json").read_text())["build"]["flags"]
    run(example, "gcc", *C99, *flags, f"-I{library}/include", *library.glob("src/*.c"), "src/main.c", "-o", "app")
    assert run(example, "./app") == first_step


@pytest.mark.parametrize(("package", "example"), [("zephyr", "samples/basic"), ("esp-idf", "examples/basic")])
def test_a_cmake_example_runs_on_a_stand_in_for_its_framework(tmp_path, monkeypatch, first_step, package, example):
    monkeypatch.setenv("ZEPHYR_BASE", str(STANDINS / "zephyr"))
    monkeypatch.setenv("IDF_PATH", str(STANDINS / "idf"))
    run(tmp_path, "cmake", "-S", exported(tmp_path / "any name", "--package", package) / example, "-B", "build")
    run(tmp_path, "cmake", "--build", "build")
    assert run(tmp_path / "build", "./app") == first_step


@pytest.mark.parametrize("layout", [(), ("--package", "zephyr")])
def test_every_export_names_its_scenario_settings_hash_and_licence(tmp_path, layout):
    scenario = tmp_path / "drop test??-.toml"
    shutil.copy(ROOT / "hil/scenario/bundled/falling-body.toml", scenario)
    folder = exported(tmp_path / "out", *layout, "--set", "filter.sigma=3.5", scenario=scenario)
    loaded = load_scenario(scenario, {"filter.sigma": 3.5})
    header, source = (next(folder.rglob(name)).read_text() for name in ("fall.h", "fall.c"))
    for text in (header, source):
        head = text[: text.index("*/")]
        assert "Scenario: drop test__-" in head
        assert str(tmp_path) not in head
        assert "sigma=3.5" in head
        assert f"Model hash: {model_hash(loaded.model, loaded.settings):016x}" in head
        assert "SPDX-License-Identifier: MIT" in head
    assert (ROOT / "LICENSE").read_text() in source
