"""The names, signatures and flags of each release, and the Python of the first one's manual."""

import pytest

from mcuf_nb import Filter, Status, builtin_model, rotations
from mcuf_nb.settings import Settings
from tests.release.cases import RELEASES, STORED, TUNED, TUNED_LATER, flags, signatures, stored

POSITIONAL = "POSITIONAL_OR_KEYWORD"


def accepts(today, released):
    """Whether every call of the released parameters still means the same."""
    places = {name: place for place, (name, _, _) in enumerate(today)}
    for place, (name, kind, default) in enumerate(released):
        if name not in places:
            return False
        _, kind_today, default_today = today[places[name]]
        if kind == POSITIONAL and (places[name], kind_today) != (place, POSITIONAL):
            return False
        if default not in (None, default_today):
            return False
    known = {name for name, _, _ in released}
    return all(default is not None or kind.startswith("VAR") for name, kind, default in today if name not in known)


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_is_there_and_takes_the_same_calls(release):
    today = signatures([rotations])
    for name, released in stored("signatures", release).items():
        assert name in today
        if isinstance(released, list):
            assert accepts(today[name], released), name
        elif released is not None:
            assert today[name] == released, name


@pytest.mark.parametrize(("command", "released"), [row for each in RELEASES for row in stored("flags", each).items()])
def test_every_flag_is_there(command, released):
    assert released.items() <= flags(command).items()


def test_every_setting_and_built_in_model_is_there():
    assert Filter(builtin_model("range_2d"), "mcuf", precision="float32", **TUNED).status == Status.OK
    assert TUNED_LATER.items() <= vars(Settings(**TUNED_LATER)).items()
    first = ("falling_body", "ungm", "range_2d", "altimeter", "wheeled_robot", "radar_2d")
    for name in (*first, "attitude", "gnss_ins"):
        assert builtin_model(name).states


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "result"),
    [
        ("readme", "kf.status.name == 'REJECTED' and abs(kf.x[0] - 100.1) < 0.2"),
        ("models", "len(steps) == 50"),
        ("filterpy", "abs(kf.x[0] - 3.1) < 0.1"),
        ("outputs", "verdict.checks"),
        pytest.param("campaigns", "len(sweep.rows) == 2", marks=pytest.mark.slow),
    ],
)
def test_the_manuals_snippets_run(page, result):
    names = {}
    exec((STORED / f"manual/{page}.txt").read_text(encoding="utf-8"), names)
    assert eval(result, names)
