import subprocess
import sys

import numpy as np
import pytest

from mcuf_nb.errors import InputError
from targets import toolchain
from targets.profile import CORES, FOLDER, load_profile
from targets.toolchain import find_compiler
from tests.emulator.conftest import emulated, ranges


def edited(tmp_path, *changes):
    text = (FOLDER / "cortex-m4f.toml").read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    (tmp_path / "my-chip.toml").write_text(text)
    return tmp_path / "my-chip.toml"


def test_every_core_has_a_profile():
    assert sorted(load_profile(core).name for core in CORES) == sorted(path.stem for path in FOLDER.glob("*.toml"))


@pytest.mark.slow
def test_an_edited_copy_sets_time_and_capacity_and_a_filter_too_large_still_runs(tmp_path):
    changes = ("168 MHz", "10 MHz"), ("factor = 1.13", "factor = 1.5"), ('"1 MiB"', '"1 KiB"'), ("128 KiB", "100 B")
    target = emulated(edited(tmp_path, *changes))
    measured, facts = target.run(ranges(5)), target.facts()
    np.testing.assert_allclose(measured.latency_us, measured.cycles * 1.5 / 10)
    assert (target.name, facts.capacity, facts.mismatch) == ("my-chip", {"flash": 1024, "ram": 100}, None)
    assert facts.memory["flash"] > 1024
    assert facts.memory["ram"] > 100


def test_a_core_without_its_float_unit_uses_software(tmp_path):
    target = emulated(edited(tmp_path, ('fpu = "single"', 'fpu = "none"')))
    target.run(ranges(5))
    assert target.facts().mismatch is None
    assert "__aeabi_fmul" in target.facts().details["cycles_by_helper"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("clock =", "clok =", "unknown key 'clok'. Did you mean 'clock'"),
        ('"168 MHz"', "168", "clock must be a number and a unit"),
        ("168 MHz", "0 MHz", "clock must be at least 1 Hz"),
        ('ram = "128 KiB"', "", "lacks ram"),
        ("format = 1", "format = 2\nnovelty = 1", "its format is 2"),
        ('"cortex-m4"', '"cortex-m4f"', "Did you mean 'cortex-m4'"),
        ('"single"', '"double"', "a cortex-m4 cannot have fpu = 'double'"),
        ("factor = 1.13", "factor = 0.2", "wait_state_factor must be from 0.5"),
        ("float_divide = 14", "", r"\[cycles\] lacks float_divide"),
        ("alu = 1", "alu = -1", "cycles.alu must be from 0"),
        ("alu = 1", 'alu = "1"', "cycles.alu must be a finite number"),
        ("taken =", "takn =", "Did you mean 'taken'"),
        ("[latency]", "[latency]\nstore = 2", "unknown key 'store'"),
        ("[cycles]", "[cycles", "not valid TOML"),
    ],
)
def test_a_bad_profile_is_refused_by_file_and_key(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"my-chip.toml: .*{message}"):
        load_profile(edited(tmp_path, (old, new)))


def test_a_misspelt_core_or_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'cortex-m4f'"):
        load_profile("cortex-m4")
    with pytest.raises(InputError, match=r"gone\.toml: cannot be read"):
        load_profile(tmp_path / "gone.toml")


def test_zig_stands_in_for_gcc_and_a_missing_compiler_gets_its_command(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert find_compiler(None).name == "zig"
    with pytest.raises(InputError, match="apt install gcc-arm-none-eabi"):
        find_compiler("gcc")
    monkeypatch.setattr(toolchain.importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r'pip install "\.\[firmware\]"'):
        find_compiler(None)


def test_risc_v_is_built_by_zig_alone():
    assert find_compiler(None, load_profile("rv32imc")).name == "zig"
    with pytest.raises(InputError, match=r"cannot build for rv32imc\. Choose zig"):
        find_compiler("gcc", load_profile("rv32imc"))


@pytest.mark.parametrize("ours_is_writable", [True, False])
def test_zig_gets_a_cache_where_the_home_cannot_be_written(monkeypatch, tmp_path, capsys, ours_is_writable):
    """A file in the way stops even root."""
    (tmp_path / "home").touch()
    for name in ("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.setenv("MCUF_CACHE", str(tmp_path / ("ours" if ours_is_writable else "home")))
    monkeypatch.delenv("ZIG_GLOBAL_CACHE_DIR", raising=False)
    monkeypatch.setattr(toolchain, "_zig_cache", toolchain._zig_cache.__wrapped__)
    (tmp_path / "empty.c").write_text("int nothing;")
    result = find_compiler("zig")._call("cc", "-c", str(tmp_path / "empty.c"), "-o", str(tmp_path / "empty.o"))
    assert result.returncode == 0, result.stderr
    assert any((tmp_path / "ours").glob("zig/*")) == ours_is_writable
    assert ("Set MCUF_CACHE" in capsys.readouterr().err) != ours_is_writable


def test_an_unknown_compiler_or_level_is_refused():
    with pytest.raises(InputError, match="unknown compiler 'armcc'"):
        find_compiler("armcc")
    with pytest.raises(InputError, match="unknown optimisation level '-Ofast'"):
        emulated(optimize="-Ofast")


def test_only_the_emulator_needs_the_extra():
    code = "import sys; sys.modules.update(unicorn=None, capstone=None, elftools=None)\n"
    code += "import targets.toolchain; print('built', flush=True); import targets.emulator"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert result.stdout.strip() == "built"
    assert 'pip install ".[firmware]"' in result.stderr.splitlines()[-1]
