"""A program written against the released header, and a released export as a user's port."""

import shutil

import numpy as np
import pytest

from mcuf_nb import Status
from mcuf_nb.settings import Settings
from targets.export import library_files
from tests.emulator.conftest import emulated, ranges
from tests.release.cases import CALLER_CASES, RELEASES, STEPWISE, STORED, build_caller, called_filter, stored

with_and_without_its_header = pytest.mark.parametrize("files", [["mcuf.c", "mcuf.h"], ["mcuf.c"]], ids=len)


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


def port(folder, kind, files):
    pytest.importorskip("unicorn")
    for name in files:
        shutil.copy(STORED / "export" / kind / name, folder)
    return (folder / "mcuf.c",)


@with_and_without_its_header
def test_a_released_export_serves_as_a_port(tmp_path, files):
    target = emulated(settings=Settings("mcuf", precision="float32"), sources=port(tmp_path, "mcuf", files))
    target.run(ranges(30))
    facts = target.facts()
    assert (facts.parity, facts.mismatch) == (STEPWISE, None)


def test_a_slip_in_such_a_port_is_found(tmp_path):
    (source,) = port(tmp_path, "mcuf", ["mcuf.c"])
    source.write_text(source.read_text().replace("0.0225f", "0.025f"))
    target = emulated(settings=Settings("mcuf", precision="float32"), sources=(source,))
    target.run(ranges(30))
    assert "on the target" in target.facts().mismatch


@with_and_without_its_header
def test_a_released_export_of_guarded_runs_but_is_not_compared(tmp_path, files):
    target = emulated(sources=port(tmp_path, "guarded", files))
    assert target.run(ranges(30)).steps.status[6] == Status.REJECTED
    facts = target.facts()
    assert (facts.parity, facts.mismatch) == (None, None)
    assert "cannot be compared" in facts.warnings[0]
