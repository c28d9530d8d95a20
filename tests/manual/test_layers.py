import ast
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
