"""A program written against the released header, and a released export as a user's port."""

import re
import shutil

import numpy as np
import pytest

from mcuf_nb import Status
from mcuf_nb.settings import Settings
from targets.export import library_files
from targets.export.released_header import released_header
from targets.link import QemuTarget
from tests.emulator.conftest import ITERATING, RANGING, emulated, ranges
from tests.link.cases import options
from tests.release.cases import CALLER_CASES, RELEASES, STEPWISE, STORED, build_caller, called_filter, stored

with_and_without_its_header = pytest.mark.parametrize("files", [["mcuf.c", "mcuf.h"], ["mcuf.c"]], ids=len)
each_release = pytest.mark.parametrize("release", RELEASES)


@pytest.mark.parametrize(
    ("release", "kind", "precision"), [(release, *case) for release in RELEASES for case in CALLER_CASES[release]]
)
def test_a_program_for_the_released_header_builds_and_gives_the_same(tmp_path, release, kind, precision):
    files = library_files(*called_filter(release, kind, precision))
    got = np.array(build_caller(tmp_path, files, kind, release))
    expected = np.array(stored("caller", release)[f"{kind} {precision}"])
    (status, iterations, rejected, nis), x, P = got[:, :4].T, got[:, 4:8], got[:, 8:].reshape(-1, 4, 4)
    released_P = expected[:, 8:].reshape(-1, 4, 4)
    deviation = np.sqrt(np.diagonal(released_P, axis1=1, axis2=2))
    # The paper's filters differ by rounding alone. The rules of guarded may change, but not what is an outlier here.
    share = 0.5 if kind == "guarded" else 1e-3 if precision == "float32" else 1e-6
    assert (np.abs(x - expected[:, 4:8]) <= share * deviation).all()
    assert (np.abs(P - released_P) <= share * deviation[:, :, None] * deviation[:, None, :]).all()
    assert np.maximum(status, Status.CAPPED).tolist() == np.maximum(expected[:, 0], Status.CAPPED).tolist()
    assert rejected.tolist() == expected[:, 2].tolist()
    assert (nis < 0).tolist() == (expected[:, 3] < 0).tolist()
    if kind != "guarded":
        assert nis == pytest.approx(expected[:, 3], rel=10 * share, abs=share)
        assert (status[-1], iterations[-1]) == (Status.CAPPED, 3)


def port(folder, release, kind, files):
    pytest.importorskip("unicorn")
    for name in files:
        shutil.copy(STORED / RELEASES[release] / "export" / kind / name, folder)
    return (folder / "mcuf.c",)


@each_release
@with_and_without_its_header
def test_a_released_export_serves_as_a_port(tmp_path, release, files):
    target = emulated(settings=Settings("mcuf", precision="float32"), sources=port(tmp_path, release, "mcuf", files))
    steps, facts = target.run(ranges(30)).steps, target.facts()
    assert (facts.parity, facts.mismatch) == (STEPWISE, None)
    assert (steps.health, steps.resets) == (None, None)


@pytest.mark.skipif(not shutil.which("qemu-system-arm"), reason="QEMU is not on the path")
def test_such_a_port_runs_in_firmware_too(tmp_path):
    given = options(sources=port(tmp_path, "0.2.0", "mcuf", ["mcuf.c"]))
    with QemuTarget(RANGING, ITERATING, given) as target:
        steps = target.run(ranges(10)).steps
    assert (target.facts().parity, target.facts().mismatch, steps.health) == (STEPWISE, None, None)


def test_the_header_that_a_port_is_given_has_every_part_of_the_second_releases_struct(tmp_path):
    source, sizes = STORED / "0.2.0/export/balloon/mcuf.c", re.compile(r"#define (MCUF_\w+) (\d+)")
    header = released_header(*called_filter("0.2.0", "guarded", "float32"), "mcuf", "0.2.0", source.read_text())
    assert set(sizes.findall(source.with_suffix(".h").read_text())) <= set(sizes.findall(header))
    got = build_caller(tmp_path, {"mcuf.c": source.read_text(), "mcuf.h": header}, "guarded", "0.2.0")
    assert got == stored("caller", "0.2.0")["guarded float32"]


@each_release
def test_a_slip_in_such_a_port_is_found(tmp_path, release):
    (source,) = port(tmp_path, release, "mcuf", ["mcuf.c"])
    source.write_text(source.read_text().replace("0.0225f", "0.025f"))
    target = emulated(settings=Settings("mcuf", precision="float32"), sources=(source,))
    target.run(ranges(30))
    assert "on the target" in target.facts().mismatch


@each_release
@with_and_without_its_header
def test_a_released_export_of_guarded_runs_but_is_not_compared(tmp_path, release, files):
    target = emulated(sources=port(tmp_path, release, "guarded", files))
    assert target.run(ranges(30)).steps.status[6] == Status.REJECTED
    facts = target.facts()
    assert (facts.parity, facts.mismatch) == (None, None)
    assert "cannot be compared" in facts.warnings[0]
