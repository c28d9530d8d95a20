import csv

import pytest

from hil.cli import main
from hil.studies.paper import CASES


@pytest.mark.slow
def test_a_thousand_runs_reproduce_the_paper(tmp_path, capsys):
    assert main(["paper", "--runs", "1000", "--out", str(tmp_path)]) == 0
    with (tmp_path / "tables.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["table", "filter", "sigma", "epsilon", "quantity", "paper", "measured", "standard_error"]
    assert {int(row["table"]) for row in rows} == set(CASES) == set(range(1, 9))

    tolerances = {"5": 0.2, "6": 0.02, "7": 0.35, "8": 0.02}
    checked = [row for row in rows if row["table"] in tolerances or row["filter"] == "ukf"]
    assert len(checked) == 2 * 27 + 2 * 7 + 3
    for row in checked:
        assert float(row["measured"]) == pytest.approx(float(row["paper"]), rel=tolerances.get(row["table"], 0.05)), row
        assert 0 < float(row["standard_error"]) < 0.05 * float(row["measured"])

    altitude = [
        row for row in rows if (row["table"], row["quantity"]) == ("7", "mse_x1") and row["sigma"] in ("", "2.0")
    ]
    order = [row["filter"] for row in sorted(altitude, key=lambda row: float(row["measured"]))]
    assert order == ["mcuf", "hukf", "hekf", "ukf", "ekf"]

    assert "do not reproduce" in capsys.readouterr().out
    assert sorted(path.name for path in tmp_path.iterdir()) == [*(f"figure{n}.png" for n in range(1, 7)), "tables.csv"]
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in tmp_path.glob("*.png"))


def test_a_bad_count_of_runs_is_refused(tmp_path, capsys):
    assert main(["paper", "--runs", "0", "--out", str(tmp_path / "out")]) == 2
    assert "runs must be a whole number from 1" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
