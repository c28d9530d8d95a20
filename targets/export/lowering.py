"""What the C does otherwise than the host, as a change to each kernel before it is printed.

Tables are constants in flash. An `Estimate` is passed as its two arrays, so that the filter's own can be `kf.x` and
`kf.P`, with no struct between.
"""

import ast

from mcuf_nb.internal import Scope, Type, kernels, parameters

_ESTIMATE = Type("Estimate")


def lower(function: ast.FunctionDef, scope: Scope) -> None:
    given = parameters(function)
    _Lowering(scope, {each.name for each in given if each.type == _ESTIMATE}).visit(function)
    arguments = []
    for argument, each in zip(function.args.args, given, strict=True):
        if each.type != _ESTIMATE:
            arguments.append(argument)
            continue
        for name, field in kernels().structs[_ESTIMATE.kind].items():
            annotation = ast.parse(f"Annotated[Reals, {', '.join(field.type.shape)}]", mode="eval").body
            arguments.append(ast.arg(f"{each.name}_{name}", annotation))
    function.args.args = arguments


class _Lowering(ast.NodeTransformer):
    def __init__(self, scope: Scope, estimates: set[str]) -> None:
        self._scope, self._estimates, self._tables = scope, estimates, kernels().tables

    def visit_Call(self, node: ast.Call) -> ast.AST:
        arguments: list[ast.expr] = []
        for argument in node.args:
            if isinstance(argument, ast.Name | ast.Attribute) and self._scope.type_of(argument) == _ESTIMATE:
                arguments += [ast.Attribute(argument, name, ast.Load()) for name in kernels().structs[_ESTIMATE.kind]]
            else:
                arguments.append(argument)
        return ast.Call(node.func, [self.visit(argument) for argument in arguments], [])

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if node.attr in self._tables:
            return ast.Name(node.attr, ast.Load())
        if isinstance(node.value, ast.Name) and node.value.id in self._estimates:
            return ast.Name(f"{node.value.id}_{node.attr}", ast.Load())
        return self.generic_visit(node)
