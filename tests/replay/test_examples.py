"""The scenarios in examples/, on the public logs that they are for."""

from pathlib import Path

import pytest

from hil import run_scenario
from mcuf_nb import InputError

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.slow
@pytest.mark.parametrize(("name", "group", "by_script"), [("plaza", "x,y", 0.281), ("berlin", "x,y,z", 66.3)])
def test_a_scenario_gives_what_a_script_gives(data, name, group, by_script):
    """The figures are a UKF's, from the corpus's own script, which builds arrays for `Filter.run`."""
    path, keys = EXAMPLES / f"{name}.toml", {"data": data.parent / "corpus/data" / name}
    plain = run_scenario(path, overrides=keys | {"filter.kind": "ukf"}).summary
    assert plain["rmse_at_measurements"][group] == pytest.approx(by_script, rel=0.01)
    verdict = run_scenario(path, overrides=keys)
    assert verdict.passed, verdict


def test_an_example_without_its_logs_says_how_to_name_them():
    with pytest.raises(InputError, match="--set data=FOLDER"):
        run_scenario(EXAMPLES / "plaza.toml", overrides={"data": "absent"})
