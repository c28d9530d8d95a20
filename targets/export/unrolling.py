"""Which loops are worth unrolling on a chip. At -O2 GCC unrolls none, and half of a short loop is counting."""

import ast
import math
from collections.abc import Iterator, Mapping

from mcuf_nb.internal import Folder, Specialised, calls_in

LIMIT = 400  # loads, stores and operations of a loop nest when it is written out, each about four bytes of flash
# Kernels that run too seldom to be worth flash.
RARE = {"restore_digits", "take_start", "undo_correction", "begin_fresh_start", "widen", "allow_jump", "scale_read"}
RARE |= {"note_estimate", "notice_overwrite", "start_output", "misfit", "allow_for_misses", "report_health"}
RARE |= {"watch_sample", "watch_time"}  # these are not rare, but each of their passes is long


def loops_to_unroll(function: ast.FunctionDef, module: Specialised) -> set[ast.For]:
    """The largest nests that have constant bounds and stay within the limit."""
    if function.name in RARE or (function.name == "project_dense" and module.constants["SPARSE_ROWS"]):
        return set()

    def size(node: ast.AST, counters: Mapping[str, int]) -> float:
        if isinstance(node, ast.For):
            assert isinstance(node.iter, ast.Call)
            folder = Folder({**module.constants, **counters}, {}, ())
            bounds = [folder.static(bound) for bound in node.iter.args]
            if None in bounds or len(range(*bounds)) > LIMIT:
                return math.inf
            total = 0.0
            for value in range(*bounds):
                total += sum(size(inner, {**counters, ast.unparse(node.target): value}) for inner in node.body)
                if total > LIMIT:
                    break
            return total
        if isinstance(node, ast.If):
            return size(node.test, counters) + sum(size(inner, counters) for inner in (*node.body, *node.orelse))
        # A compiler may copy a callee into each pass.
        callees = [module.functions[name] for name, _ in calls_in(node) if name in module.functions]
        own = sum(
            isinstance(inner, ast.Subscript | ast.BinOp | ast.AugAssign | ast.Compare) for inner in ast.walk(node)
        )
        return own + sum(size(inner, {}) for callee in callees for inner in callee.body)

    def chosen(node: ast.AST) -> Iterator[ast.For]:
        if isinstance(node, ast.For) and size(node, {}) <= LIMIT:
            yield from (inner for inner in ast.walk(node) if isinstance(inner, ast.For))
        elif isinstance(node, ast.FunctionDef | ast.For | ast.If):
            for inner in ast.iter_child_nodes(node):
                yield from chosen(inner)

    return set(chosen(function))
