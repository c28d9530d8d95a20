"""An 8-bit AVR, whose int has 16 bits and whose double has 32."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from hil.cli import main
from mcuf_nb import Model, Sensor, builtin_model
from mcuf_nb.settings import Settings
from tests.core.problems import ROVER, rough_events
from tests.export.building import C99, export, run

MEGA = "atmega2560"
ARDUINO = Path("/usr/share/arduino/hardware")
# Says how the self-test went, then sleeps with interrupts off, at which simavr stops.
REPORTER = """
#include <avr/io.h>
#include <avr/sleep.h>
int selftest(void);
int main(void)
{
    UCSR0B = 1 << TXEN0;
    for (const char *text = selftest() == 0 ? "same bits\\n" : "differs\\n"; *text; text++) {
        while (!(UCSR0A & (1 << UDRE0))) {}
        UDR0 = (unsigned char)*text;
    }
    sleep_mode();
}
"""


def wide(outputs=1, sensors=1, start=None, **more):
    sensor = Sensor(lambda x: [x[0]] * outputs, [f"y{k}" for k in range(outputs)], 1, start=start)
    return Model("x", lambda x, dt: x + dt, x0=0, P0=1, Q=1, sensors={f"s{k}": sensor for k in range(sensors)}, **more)


def simulated(folder, image, until):
    if not shutil.which("simavr"):
        pytest.skip("simavr is not installed")
    command = ["simavr", "-m", MEGA, "-f", "16000000", image]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as chip:
        try:
            return next((line for line in chip.stderr if re.search(until, line)), "")
        finally:
            chip.kill()


@pytest.mark.parametrize(
    ("model", "settings", "reason"),
    [
        (wide(), {"precision": "float64"}, "precision=float32"),
        (wide(15), {}, None),
        (wide(16), {}, "more than 15 outputs"),
        (wide(substep=0.1, max_substeps=32_766), {}, None),
        (wide(substep=0.1, max_substeps=32_767), {}, "max_substeps"),
        (wide(), {"max_iterations": 32_767}, None),
        (wide(), {"max_iterations": 32_768}, "max_iterations"),
        (wide(sensors=14, start=lambda x, y: y), {}, None),
        (wide(sensors=15, start=lambda x, y: y), {}, "more than 14 sensors"),
    ],
)
def test_the_source_compiles_or_says_why_not(tmp_path, model, settings, reason):
    if not shutil.which("avr-gcc"):
        pytest.skip("avr-gcc is not installed")
    export(tmp_path, model, Settings("hekf", **{"precision": "float32"} | settings))
    command = ["avr-gcc", f"-mmcu={MEGA}", *C99, "-fsyntax-only", "mcuf.c"]
    errors = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    assert re.match(f".*#error.*{reason}", errors) if reason else errors == ""


@pytest.mark.slow
@pytest.mark.parametrize(("model", "kind"), [(ROVER, "mcuf"), (builtin_model("range_2d"), "guarded")])
def test_it_gives_the_hosts_bits(tmp_path, model, kind):
    export(tmp_path, model, Settings(kind, precision="float32"), rough_events(model, 0))
    (tmp_path / "main.c").write_text(REPORTER)
    sources = "mcuf.c", "example/harness.c", "example/selftest.c", "main.c"
    run(
        tmp_path, "avr-gcc", f"-mmcu={MEGA}", "-std=c99", "-Os", "-DSELFTEST_NO_MAIN", "-I.", *sources, "-o", "test.elf"
    )
    assert "same bits" in simulated(tmp_path, "test.elf", "same bits|differs")


@pytest.mark.slow
def test_arduinos_builder_makes_the_example_and_it_runs(tmp_path):
    if not (ARDUINO / "arduino/avr").is_dir():
        pytest.skip("Debian's arduino-core-avr is not installed")
    scenario = tmp_path / "climb.toml"
    scenario.write_text(
        'model = "altimeter"\n[filter]\nprecision = "float32"\n[simulate]\nduration = "1 s"\nrate = 10\n'
    )
    assert main(["export", str(scenario), "--package", "arduino", "--out", str(tmp_path / "libraries/mcuf")]) == 0
    (tmp_path / "build").mkdir()
    places = ["-hardware", ARDUINO, "-hardware", "/usr/share/arduino-builder", "-tools", "/usr/bin"]
    places += ["-libraries", "libraries", "-build-path", tmp_path / "build"]
    # Debian's core needs this macro, which Debian's compiler does not define in C++.
    board = ["-fqbn", "arduino:avr:mega:cpu=atmega2560", "-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=9"]
    run(tmp_path, "arduino-builder", *places, *board, "libraries/mcuf/examples/Basic/Basic.ino")
    assert "status 0, first state" in simulated(tmp_path, "build/Basic.ino.elf", "status")
