import ast
import graphlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def imports(package):
    paths = set((ROOT / package).rglob("*.py")) - {ROOT / "mcuf_nb/hil.py"}  # only a second name for hil
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_bytes()))]
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return {name.partition(".")[0] for name in names} & {"mcuf_nb", "targets", "hil", "tests"}


@pytest.mark.parametrize(
    ("package", "allowed"),
    [("mcuf_nb", {"mcuf_nb"}), ("targets", {"mcuf_nb", "targets"}), ("hil", {"mcuf_nb", "targets", "hil"})],
)
def test_imports_run_one_way(package, allowed):
    assert imports(package) == allowed


def modules_named(path):
    names = set()
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                is_module = ROOT.joinpath(*node.module.split("."), f"{alias.name}.py").is_file()
                names.add(f"{node.module}.{alias.name}" if is_module else node.module)
    return names


@pytest.mark.parametrize("package", ["targets", "hil"])
def test_the_core_is_reached_through_its_declared_interface_alone(package):
    paths = list((ROOT / package).rglob("*.py"))
    named = {name for path in paths for name in modules_named(path) if name.startswith("mcuf_nb")}
    assert named <= {"mcuf_nb", "mcuf_nb.rotations", "mcuf_nb.internal"}


def test_the_modules_of_the_core_import_each_other_in_no_circle():
    # The built-in models are written as a user's are, and import the whole package.
    paths = [
        path for path in (ROOT / "mcuf_nb").rglob("*.py") if path.parent.name != "models" or path.stem == "__init__"
    ]
    graph = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): modules_named(path)
        for path in paths
    }
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("mcuf_nb.model") < order.index("mcuf_nb.filter")
