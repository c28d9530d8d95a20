"""Results replace earlier ones all together, or not at all. The lock is Windows', imitated."""

import errno
import os
from pathlib import Path

import pytest

from hil.cli import main
from hil.output.folder import Staging

NAMES = ("a.txt", "steps.csv", "deep/er/z.txt")


def write(folder, text):
    with Staging(folder, NAMES) as staging:
        for name in NAMES:
            staging.write(name, text)
        return staging.commit()


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*") if path.is_file()}


def lock(monkeypatch, path, after=0):
    """The file can be neither moved nor replaced, once it has been moved `after` times."""
    replace, tries = os.replace, []

    def guarded(source, destination):
        if path in (Path(source), Path(destination)):
            tries.append(source)
            if len(tries) == after + 1 or not after:
                raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, destination)

    monkeypatch.setattr(os, "replace", guarded)


@pytest.mark.parametrize("after", [0, 1, 2])
@pytest.mark.parametrize("locked", NAMES)
def test_a_locked_file_leaves_both_sets_whole(tmp_path, monkeypatch, capsys, locked, after):
    write(tmp_path, "old")
    lock(monkeypatch, tmp_path / locked, after)
    assert write(tmp_path, "new") == tmp_path / "new-1"
    assert contents(tmp_path) == dict.fromkeys(NAMES, "old") | {f"new-1/{name}": "new" for name in NAMES}
    assert f"{tmp_path / locked} cannot be replaced" in capsys.readouterr().err


def test_results_that_were_set_aside_are_never_replaced(tmp_path, monkeypatch):
    write(tmp_path, "old")
    lock(monkeypatch, tmp_path / "steps.csv")
    assert [write(tmp_path, text).name for text in ("first", "second")] == ["new-1", "new-2"]
    monkeypatch.undo()
    assert write(tmp_path, "last") == tmp_path
    assert [(tmp_path / each / "a.txt").read_text() for each in (".", "new-1", "new-2")] == ["last", "first", "second"]


def test_a_replay_still_gives_its_verdict(tmp_path, monkeypatch, capsys):
    (tmp_path / "steps.csv").write_text("old")
    lock(monkeypatch, tmp_path / "steps.csv")
    assert main(["replay", "falling-body", "--out", str(tmp_path), "--set", "budget.deadline=1 ns"]) == 1
    printed = capsys.readouterr().out
    assert "FAILED" in printed
    assert f"Results are in {tmp_path / 'new-1'}" in printed
    assert (tmp_path / "new-1/summary.json").is_file()


def test_files_are_written_under_folders_with_the_usual_access(tmp_path):
    (tmp_path / "usual").mkdir()
    with Staging(tmp_path / "out", NAMES) as staging:
        folders = [each for each in staging.path(NAMES[-1]).parents if tmp_path in each.parents]
        assert {each.stat().st_mode for each in folders} == {(tmp_path / "usual").stat().st_mode}
