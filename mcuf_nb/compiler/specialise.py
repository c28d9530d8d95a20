"""The kernels for one model and precision: only what the entry points reach. Both back ends print this."""

import ast
import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcuf_nb.compiler.fold import Folder
from mcuf_nb.compiler.source import Source, calls_in, kernels_with, names_in, parameters, parse_function
from mcuf_nb.compiler.subset import Scope
from mcuf_nb.errors import InputError

# A back end's own change to each function. It gets the function's types.
Rewrite = Callable[[ast.FunctionDef, Scope], None]


@dataclass(frozen=True)
class Recipe:
    """All that shapes a specialised module, apart from the kernels themselves."""

    text: str  # the model's functions, in the kernel subset
    constants: Mapping[str, Any]
    fixed: Mapping[str, int | str]  # fields that are compile-time constants
    entries: Sequence[str]


@dataclass(frozen=True)
class Specialised:
    source: Source
    constants: dict[str, Any]
    functions: dict[str, ast.FunctionDef]  # each after those that it calls
    entries: Sequence[str]

    def scope(self, function: ast.FunctionDef) -> Scope:
        return Scope(function, self.source, self.constants, self.functions.get)

    def real(self, value: float) -> Any:
        """A literal, rounded once to the filter's precision, so that both back ends see the same number."""
        with np.errstate(over="ignore"):
            rounded = np.float32(value) if self.constants["SINGLE"] else np.float64(value)
        if not np.isfinite(rounded):
            raise InputError(f"the model's constant {value:g} is too large for float32. Rescale it, or use float64")
        return rounded


class _Substitute(ast.NodeTransformer):
    """Puts expressions in the place of names. A local that names a struct is such a name, and its line goes."""

    def __init__(self, scope: Scope, source: Source, known: Mapping[str, ast.expr]) -> None:
        self._scope, self._structs, self._known = scope, source.structs, dict(known)

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        target = node.targets[0]
        if isinstance(target, ast.Name) and self._scope.type_of(target).kind in self._structs:
            self._known[target.id] = self.visit(node.value)
            return None
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return copy.deepcopy(self._known[node.id]) if node.id in self._known else node


class _Specialiser:
    def __init__(self, recipe: Recipe, rewrite: Rewrite | None) -> None:
        self.source = source = kernels_with(recipe.text)
        self.constants = source.values(recipe.constants)
        self.functions: dict[str, ast.FunctionDef] = {}
        self._entries = recipe.entries
        self._folder, self._rewrite = Folder(self.constants, recipe.fixed, source.functions), rewrite
        self._find = functools.cache(lambda name: parse_function(t) if (t := source.functions.get(name)) else None)
        self._kept: dict[str, list[int]] = {}  # which of each function's parameters are still used
        self._variants: dict[tuple[str, tuple[int, ...]], str] = {}

    def take(self, name: str, sizes: Mapping[str, ast.expr]) -> str:
        """Specialise a function for these values of its sizes, after all that it calls. Returns its name."""
        key = name, tuple(map(self._folder.static, sizes.values()))
        if key in self._variants:
            return self._variants[key]
        function = parse_function(self.source.functions[name])
        scope = Scope(function, self.source, self.constants, self._find)
        _Substitute(scope, self.source, sizes).visit(function)
        if any(other == name for other, _ in self._variants):
            function.name = "_".join(map(str, (name, *key[1])))
        self._variants[key] = function.name
        self._folder.fold(function)
        calls = [(callee, call) for callee, call in calls_in(function) if callee in self.source.functions]
        for callee, call in calls:
            given = zip(parameters(self._find(callee)), call.args, strict=True)  # type: ignore[arg-type]
            variant = self.take(callee, {each.name: value for each, value in given if each.declared == "Size"})
            call.func = ast.Name(variant, ast.Load())
        has_changed = self._rewrite is not None
        if self._rewrite:
            self._rewrite(function, scope)
        for callee, call in calls_in(function):
            if callee in self._kept and len(self._kept[callee]) < len(call.args):
                call.args = [call.args[position] for position in self._kept[callee]]
                has_changed = True
        if has_changed:
            self._folder.fold(function)
        arguments = function.args.args
        used = {argument.arg for argument in arguments} if name in self._entries else set(names_in(function))
        self._kept[function.name] = [i for i, argument in enumerate(arguments) if argument.arg in used]
        function.args.args = [argument for argument in arguments if argument.arg in used]
        self.functions[function.name] = function
        return function.name


def specialise(recipe: Recipe, rewrite: Rewrite | None = None) -> Specialised:
    specialiser = _Specialiser(recipe, rewrite)
    reached = {specialiser.take(entry, {}) for entry in recipe.entries}
    # Dropping an argument may have dropped the only call of a function.
    for name, function in reversed(specialiser.functions.items()):
        if name in reached:
            reached.update(callee for callee, _ in calls_in(function))
    functions = {name: function for name, function in specialiser.functions.items() if name in reached}
    return Specialised(specialiser.source, specialiser.constants, functions, recipe.entries)
