"""Cppcheck's MISRA C:2012 addon finds nothing in the exported C but the deviations that the manual lists."""

import re
from pathlib import Path

import pytest

from mcuf_nb import builtin_model
from mcuf_nb.settings import Settings
from tests.core.problems import TUMBLER, random_problem, with_outliers
from tests.core.test_late import CART
from tests.export.building import export, run

pytestmark = pytest.mark.slow
MANUAL = (Path(__file__).parents[2] / "docs/export.md").read_text(encoding="utf-8")
DEVIATIONS = set(re.findall(r"\d+\.\d+", " ".join(re.findall(r"(?m)^\| ([\d., ]+) \|", MANUAL))))
PORTABLE, ON_ARM = ["-DNO_INLINE_ASSEMBLY"], ["-D__GNUC__=12", "-D__arm__", "-D__ARM_FP=4"]
# Between them, these have every kernel.
FILTERS = [
    (builtin_model("range_2d"), Settings(precision="float32"), ON_ARM),
    (builtin_model("falling_body"), Settings("mcuf"), PORTABLE),
    (TUMBLER, Settings("hekf", gate=3, precision="float32"), PORTABLE),
    (CART, Settings(max_delay=0.2), PORTABLE),
    (with_outliers(random_problem("mixed")[0]), Settings(sigma=3, precision="float32"), PORTABLE),
]


def findings(folder, defines):
    """The places of each rule that is broken."""
    options = ["--addon=misra", "--enable=style", "--std=c99", "--platform=unix32", "--output-file=found.txt"]
    run(folder, "cppcheck", *options, *defines, "--template={id} {file}:{line}", "mcuf.c")
    found = {}
    for rule, place in re.findall(r"(?m)^misra-(?:c2012-)?(\S+) (.*)", (folder / "found.txt").read_text()):
        found.setdefault(rule, []).append(place)
    return found


@pytest.mark.parametrize(("model", "settings", "defines"), FILTERS)
def test_only_the_listed_deviations_are_found(tmp_path, model, settings, defines):
    export(tmp_path, model, settings)
    found = findings(tmp_path, defines)
    assert "15.5" in found, "the addon did not run"
    assert {rule: places for rule, places in found.items() if rule not in DEVIATIONS} == {}


def test_a_required_rule_that_is_broken_is_found(tmp_path):
    (tmp_path / "mcuf.c").write_text("int mask(int k);\nint mask(int k) { return k | (1 << k); }\n")
    assert "10.1" in findings(tmp_path, PORTABLE).keys() - DEVIATIONS
