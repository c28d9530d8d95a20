import itertools
import re
import types

from hil import progress


def test_only_long_work_shows_progress_and_a_file_gets_few_lines(monkeypatch, capsys):
    times = iter([0, 1, 2, 5, 12])
    monkeypatch.setattr(progress, "time", types.SimpleNamespace(monotonic=lambda: next(times)))
    with progress.Progress("Reading") as shown:
        for share in (0.05, 0.1, 0.25, 0.6):
            shown.show(share)
    assert capsys.readouterr().err == "Reading: 10%, about 18 s to go\nReading: 60%, about 8 s to go\n"


def test_the_share_never_falls_even_when_inner_work_starts_again(monkeypatch, capsys):
    times = itertools.count(0, 20)
    monkeypatch.setattr(progress, "time", types.SimpleNamespace(monotonic=lambda: next(times)))
    with progress.Progress("Comparing") as outer:
        for number in range(2):
            outer.part(number, 2)
            with progress.Progress("Replaying") as inner:
                for share in (0.2, 0.8, 0.4, 0.999):
                    inner.show(share)
    shown = re.findall(r"(\w+): (\d+)%", capsys.readouterr().err)
    assert shown == [("Comparing", str(share)) for share in (10, 40, 40, 50, 50, 60, 90, 90, 99)]
