"""The exported C: clean, self-contained, and equal to the host."""

import re

import numpy as np
import pytest

from mcuf_nb import builtin_model
from mcuf_nb.model import with_parameters, with_start
from mcuf_nb.settings import KINDS, PRECISIONS, Settings
from targets.export import library_files
from tests.core.problems import PENDULUM, ROVER, random_problem, rough_events, with_outliers
from tests.core.test_pitfalls import BENCH
from tests.export.building import C99, SANITIZERS, STRICT, export, run, selftest, unused_names
from tests.link.cases import ranges

MIXED = random_problem("mixed")[0]


@pytest.fixture(scope="module", params=[(kind, precision) for kind in KINDS for precision in PRECISIONS], ids=str)
def exported(request, tmp_path_factory):
    kind, precision = request.param
    # Between them, these two need no compile for the host that the other tests do not.
    model = BENCH if kind in ("ekf", "hekf") and precision == "float32" else MIXED
    folder = tmp_path_factory.mktemp("export")
    with np.errstate(invalid="ignore"):
        events = rough_events(with_start(model, x0=model.x0 + 2), 0)
    export(folder, model, Settings(kind, precision=precision), events)
    return folder


@pytest.mark.parametrize(
    ("compiler", "level"),
    [
        ("gcc", "-O0"),
        pytest.param("gcc", "-O2", marks=pytest.mark.slow),
        pytest.param("zig", "-O0", marks=pytest.mark.slow),
        pytest.param("zig", "-O2", marks=pytest.mark.exhaustive),
    ],
)
def test_clean_and_needs_nothing_from_outside(exported, compiler, level):
    plain = ["-fno-stack-protector", "-fno-sanitize=undefined", "-g0"]  # what some compilers add of their own accord
    run(exported, compiler, *C99, level, *plain, "-c", "mcuf.c", "-o", "mcuf.o")
    symbols = [line.split()[-2:] for line in run(exported, "nm", "mcuf.o").splitlines()]
    assert {name for kind, name in symbols if kind == "U"} <= {"memcpy", "memset", "memmove"}, "heap or libm"
    assert {kind for kind, _ in symbols} <= set("TtrU"), "mutable globals"
    assert all(re.fullmatch(r"mcuf_(init|predict|update_\w+)", name) for kind, name in symbols if kind == "T")


def test_selftest_passes_under_the_sanitizers(exported):
    assert "passed: 16 steps" in selftest(exported, *SANITIZERS)


def test_nothing_is_unused(exported):
    assert unused_names(exported) == []


def test_the_search_for_unused_names_finds_them(tmp_path):
    export(tmp_path, ROVER, Settings("ekf"))
    header = tmp_path / "mcuf.h"
    header.write_text(header.read_text().replace("} mcuf_filter;", "    int idle[2];\n} mcuf_filter;\n#define SPARE 1"))
    assert unused_names(tmp_path) == ["SPARE", "idle"]


def test_each_kind_gets_only_its_own_code():
    def has(kind, word):
        return word in library_files(PENDULUM, Settings(kind))["mcuf.c"]

    assert [kind for kind in KINDS if has(kind, "factor_for_points")] == ["ukf", "hukf", "mcuf", "guarded"]
    assert [kind for kind in KINDS if has(kind, "kernel_gain *")] == ["mcuf"]
    assert [kind for kind in KINDS if has(kind, "huber_gain")] == ["hekf", "hukf"]
    assert [kind for kind in KINDS if has(kind, "in_doubt")] == ["guarded"]


@pytest.mark.slow
@pytest.mark.parametrize("precision", PRECISIONS)
def test_a_build_for_this_processor_keeps_the_hosts_bits(tmp_path, precision):
    # GNU C would fuse multiplies and adds if the source did not forbid it.
    model = with_outliers(MIXED)
    export(tmp_path, model, Settings(precision=precision), rough_events(model, 1, 40))
    assert "passed" in selftest(tmp_path, "-std=gnu11", "-O2", "-march=native")


def test_a_lock_out_takes_the_same_course_as_on_the_host(tmp_path):
    events = rough_events(ROVER, 2, 300)
    events.y[40:] += 300
    events.y[150:] += 0.02 * np.arange(150)[:, None] ** 2
    export(tmp_path, ROVER, Settings(precision="float32"), events)
    assert "passed" in selftest(tmp_path, *SANITIZERS)


def test_selftest_fails_when_the_filter_is_tampered_with(tmp_path):
    export(tmp_path, PENDULUM, Settings(), rough_events(PENDULUM, 0))
    source = tmp_path / "mcuf.c"
    source.write_text(source.read_text().replace("9.81", "9.8100000001"))
    assert "FAILED: step 1 " in selftest(tmp_path, status=1)


def test_fields_set_in_c_tune_the_filter_as_the_scenario_would(tmp_path):
    model, events = builtin_model("range_2d"), ranges()
    tuned = with_parameters(model, {"tag_height": 1.5, "range_variance": 0.25})
    export(tmp_path, tuned, Settings(precision="float32", Q_scale=3, R_scale=2), events)
    export(tmp_path, model, Settings(precision="float32"))
    assert "FAILED" in selftest(tmp_path, status=1)
    fields = "kf->parameters.tag_height = 1.5f; kf->parameters.range_variance = 0.25f;"
    fields += "kf->Q_scale = 3; kf->R_scale[MCUF_SENSOR_UWB] = 2;"
    harness = tmp_path / "example/harness.c"
    harness.write_text(harness.read_text().replace("mcuf_init(kf);", f"mcuf_init(kf); {fields}"))
    assert "passed" in selftest(tmp_path)


def test_fast_math_is_refused(tmp_path):
    export(tmp_path, PENDULUM, Settings())
    run(tmp_path, "gcc", "-E", "mcuf.c")
    run(tmp_path, "gcc", "-E", "-ffast-math", "mcuf.c", status=1)


TWO_FILTERS = """
#include "alt.h"
#include "Tag.h"
int main(void)
{
    alt_filter a;
    Tag_filter b;
    const alt_real height[1] = {10.9f};
    const Tag_real place[2] = {2, 4};
    alt_init(&a);
    Tag_init(&b);
    if (alt_update_baro(&a, height, 0) != ALT_OK || Tag_update_gps(&b, place, 0) != TAG_OK) {
        return 1;
    }
    /* One sample confirms nothing. */
    if (a.health != ALT_STARTING || b.health != TAG_STARTING || a.resets + b.resets != 0) {
        return 1;
    }
    if (ALT_STARTING != 0 || ALT_TRACKING != 1 || TAG_COASTING != 2 || TAG_LOST != 3) {
        return 1;
    }
    /* Kalman's gains are 100 / 109 and 1 / 2. */
    const double error = (double)a.x[ALT_STATE_ALTITUDE] - 10, other = b.x[TAG_STATE_NORTH] - 2;
    return error * error + other * other > 1e-10;
}
"""


@pytest.mark.parametrize(("compiler", "main"), [("gcc", "main.c"), ("g++", "main.cpp")])
def test_two_filters_link_into_one_program_in_c_and_in_cpp(tmp_path, compiler, main):
    export(tmp_path, builtin_model("altimeter"), Settings("ekf", precision="float32"), prefix="alt")
    export(tmp_path, ROVER, Settings("ukf"), prefix="Tag")
    (tmp_path / main).write_text(TWO_FILTERS)
    run(tmp_path, "gcc", *C99, "-c", "alt.c", "Tag.c")
    run(tmp_path, compiler, *STRICT, main, "alt.o", "Tag.o", "-o", "both")
    run(tmp_path, "./both")


def test_the_source_compiles_as_cpp_too(tmp_path):
    export(tmp_path, MIXED, Settings())
    run(tmp_path, "g++", "-x", "c++", "-std=c++11", *STRICT, "-fsyntax-only", "mcuf.c")


def test_cmake_builds_the_example_and_the_selftest(tmp_path):
    export(tmp_path, ROVER, Settings(), rough_events(ROVER, 0), prefix="rover")
    run(tmp_path, "cmake", "-S", "example", "-B", "build", f"-DCMAKE_C_FLAGS={' '.join(STRICT)}")
    run(tmp_path, "cmake", "--build", "build")
    assert "100% tests passed" in run(tmp_path / "build", "ctest")
    assert run(tmp_path, "./build/rover_example").startswith("status ")
