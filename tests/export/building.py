"""Export a filter into a folder, and run compilers on it."""

import re
import shutil
import subprocess
import sys

import pytest

from targets.export import example_files, library_files

STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wdouble-promotion", "-Wvla", "-Wshadow", "-Werror"]
C99 = ["-std=c99", *STRICT]
FOR_USERS = ("MCUF_M", "MCUF_OUTPUTS", "MCUF_SLOTS", "MCUF_COLUMNS", "MCUF_HAS_HEALTH")  # every header has them
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def export(folder, model, settings, events=None, prefix="mcuf"):
    """Laid out as `mcuf export` does it."""
    files = library_files(model, settings, prefix)
    if events is not None:
        files |= {f"example/{name}": text for name, text in example_files(model, settings, prefix, events).items()}
    (folder / "example").mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="ascii")


def run(folder, tool, *arguments, status=0):
    if tool == "zig":
        pytest.importorskip("ziglang")
    elif not tool.startswith("./") and not shutil.which(tool):
        pytest.skip(f"{tool} is not installed")
    command = [sys.executable, "-m", "ziglang", "cc"] if tool == "zig" else [tool]
    done = subprocess.run([*command, *arguments], cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


def selftest(folder, *flags, prefix="mcuf", status=0):
    sources = f"{prefix}.c", "example/harness.c", "example/selftest.c"
    run(folder, "gcc", *C99, *flags, "-I.", *sources, "-o", "selftest")
    return run(folder, "./selftest", status=status)


def unused_names(folder):
    """Macros that nothing names, and fields that nothing but init does. The compilers report unused functions."""
    header, source = (re.sub(r"(?s)/\*.*?\*/", "", (folder / name).read_text()) for name in ("mcuf.h", "mcuf.c"))
    macros = re.findall(r"#define (\w+)", header + source)
    unused = [name for name in macros if len(re.findall(rf"\b{name}\b", header + source)) == macros.count(name)]
    unused = [name for name in unused if name not in FOR_USERS]
    structs = header[header.index("typedef struct") : header.index("} mcuf_filter")]
    fields = re.findall(r"(?m)^ +\w+ (\w+)(?:\[\w+\])*;", structs)
    fields = [name for name in fields if name != "resets"]  # every kind has it, for the user's code
    if "The guarded filter" in (folder / "mcuf.h").read_text():  # kept for programs written against the release
        fields = [name for name in fields if name not in ("max_iterations", "tolerance", "kernel_gain")]
    kernels = source[: source.index("void mcuf_init")]
    return unused + [name for name in fields if not re.search(rf"(->|\.){name}\b", kernels)]
