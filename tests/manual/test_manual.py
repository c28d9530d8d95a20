"""The manual's commands and snippets, run as a reader would. Those marked `console` are left out."""

import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import hil
import mcuf_nb
from hil.scenario import load_scenario

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    """The language, the file to save it as, and the text."""
    return re.findall(r'(?ms)^```(\w+)(?: title="(.*?)")?\n(.*?)^```', (ROOT / page).read_text(encoding="utf-8"))


def shell(commands, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", commands], cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, commands + done.stdout + done.stderr
    return done.stdout


def follow(page, folder):
    """What the commands print. The installs on the README's first screen are for .ci/run."""
    printed, names = "", {}
    for language, title, text in blocks(page):
        if title:
            (folder / title).write_text(text, encoding="utf-8")
        elif language == "sh":
            printed += shell(re.sub(r"(?m)^python3 -m venv .*", ":", text), folder)
        elif language == "python":
            exec(text, names)
    return printed, names


def need(*tools):
    for tool in tools:
        if not shutil.which(tool):
            pytest.skip(f"{tool} is not installed")


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    need("sh", "cmake", "cc")
    pytest.importorskip("unicorn")
    printed, _ = follow("docs/tutorial.md", tmp_path)
    for claim in (
        r"rate +20 Hz",
        r"ukf .*rmse height",
        r"flash .*not checked",
        "TUNED",
        "Best that meets",
        "bit for bit",
    ):
        assert re.search(claim, printed), claim
    assert "100% tests passed" in printed
    assert "1 passed" in printed
    assert (tmp_path / "results/report.html").is_file()


def test_the_readme(tmp_path):
    need("sh")
    (main_job,) = re.findall(r"\.venv/bin/(mcuf .*)", "".join(text for _, _, text in blocks("README.md")))
    assert "PASSED" in shell(main_job, tmp_path)
    _, names = follow("README.md", tmp_path)
    assert names["kf"].status == mcuf_nb.Status.REJECTED


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("models", "steps"),
        ("filterpy", "kf"),
        ("outputs", "verdict"),
        ("health", "findings"),
        ("campaigns", "sweep"),
        ("report", "smoothed"),
    ],
)
def test_the_snippets_of_a_page(tmp_path, page, name):
    need("sh")
    assert name in follow(f"docs/{page}.md", tmp_path)[1]


def test_the_c_snippet_builds_against_the_export(tmp_path):
    need("sh", "cc")
    follow("docs/export.md", tmp_path)
    (tmp_path / "main.c").write_text(next(text for language, _, text in blocks("docs/export.md") if language == "c"))
    shell("cc -std=c99 -Wall -Wextra -Werror -Ifirmware -c main.c", tmp_path)
    assert (tmp_path / "main.o").is_file()


def test_the_scenario_of_the_reference_loads(tmp_path):
    (text,) = (text for language, _, text in blocks("docs/scenarios.md") if language == "toml")
    (tmp_path / "robot.toml").write_text(text)
    (tmp_path / tomllib.loads(text)["truth"]["file"]).touch()
    assert load_scenario(tmp_path / "robot.toml").known_states == ("x", "y")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.is_file(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_reference_is_what_the_docstrings_give():
    assert runpy.run_path(ROOT / "docs/api.py")["page"]() == (ROOT / "docs/api.md").read_text(encoding="utf-8")


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in (*mcuf_nb.__all__, *hil.__all__) if not re.search(rf"[`.]{name}\b", manual)] == []
