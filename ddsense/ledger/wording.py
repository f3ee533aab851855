"""Removes warnings and the wording of errors from a syntax tree, so that they do not enter its hash.

That hash, the fingerprint, decides whether stored simulation results are still valid. The rule goes by where
a string stands, never by what it says. Every string that the list below does not cover enters the hash,
including option values, file names and templates of generated code.

- In all code, the literal text given to a `raise` or to `warnings.warn` is left out.
- In ddsense, so are all arguments of a `raise`, whatever has a name that ends in `warnings` or `mismatches`,
  and the imports, private helpers and local strings that nothing else in the module uses.
- `_MESSAGE_BUILDERS` lists a few definitions that build messages. In those, all non-empty strings hash alike.

This is safe as long as no code decides on a message's text, and no warning has a part in a simulation.
"""

import ast
from collections.abc import Iterable
from typing import Any

_WARNING_NAMES = ("warnings", "mismatches")
_MESSAGE_BUILDERS = {
    "ddsense.channel.path_arrays": "TRANSPOSE",
    "ddsense.channel.path_file": "PathFileError",
    "ddsense.channel.profile": "name",
    "ddsense.dd.ambiguity": "root_problem",
}


def strip_wording(tree: ast.Module, module: str) -> None:
    """Removes warnings and the text of errors from `tree`, the syntax tree of `module`, in place.

    Rewording a message then leaves the code's hash unchanged.
    """
    nodes = list(ast.walk(tree))
    if module.startswith("ddsense."):
        _strip_messages(tree, nodes, _MESSAGE_BUILDERS.get(module))
    imports = (node for node in nodes if isinstance(node, ast.ImportFrom) and node.module == "warnings")
    warns = [_name(alias) for node in imports for alias in node.names if alias.name == "warn"]
    for node in nodes:
        call = node.exc if isinstance(node, ast.Raise) else node
        if isinstance(call, ast.Call) and (call is not node or _is_warn(call.func, warns)):
            call.args = [_without_text(argument) for argument in call.args]
            for keyword in call.keywords:
                keyword.value = _without_text(keyword.value)


def _is_warn(function: ast.expr, imported_as: list[str]) -> bool:
    if isinstance(function, ast.Attribute):
        return function.attr == "warn" and _name(function.value) == "warnings"
    return _name(function) in imported_as


def _without_text(node: Any) -> Any:
    """Returns an expression without its literal text. The calls in it stay, since they may have effects."""
    match node:
        case ast.Constant(value=str()) | ast.JoinedStr():
            effects = (part for part in ast.walk(node) if isinstance(part, ast.Call | ast.NamedExpr))
            return ast.Tuple(list[ast.expr](effects), ast.Load())
        case ast.BinOp():
            node.left, node.right = _without_text(node.left), _without_text(node.right)
        case ast.IfExp():
            node.body, node.orelse = _without_text(node.body), _without_text(node.orelse)
        case ast.Call(func=ast.Attribute(attr="format") as method):
            method.value = _without_text(method.value)
    return node


def _strip_messages(tree: ast.Module, nodes: list[ast.AST], builder: str | None) -> None:
    """Removes ddsense's warnings and error messages, and the imports and helpers that only they use."""
    read = _names_read(nodes)
    raising = [node.lineno for node in nodes if isinstance(node, ast.Raise)]
    functions = {
        node: _names_read(ast.walk(node))
        for node in nodes
        if isinstance(node, ast.FunctionDef)
        and any(node.lineno <= at <= (node.end_lineno or 0) for at in raising)
    }
    for node in nodes:
        if isinstance(node, ast.Raise) and isinstance(node.exc, ast.Call):
            node.exc = node.exc.func
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [part for part in node.body if not _name(part).endswith(_WARNING_NAMES)]
            for part in node.body:
                if _name(part) == builder and not isinstance(node, ast.FunctionDef):
                    _Blanker().visit(part)
    for function, names in functions.items():
        unused = names - _names_read(ast.walk(function))
        for node in ast.walk(function):
            match node:
                case ast.Assign(targets=[ast.Name(id=name)]) if name in unused and _is_text(node.value):
                    node.value = ast.Constant("text")
    unused = set()
    while unused != (unused := read - _names_read(ast.walk(tree))):
        for node in tree.body:
            if isinstance(node, ast.Import | ast.ImportFrom):
                node.names = [alias for alias in node.names if _name(alias) not in unused]
        tree.body = [node for node in tree.body if not _is_unused(node, unused)]


def _is_text(node: ast.AST) -> bool:
    """Returns whether an expression is a literal string, a choice between two, or a `str.join` on one."""
    match node:
        case ast.IfExp(body=text) | ast.Call(func=ast.Attribute(value=text, attr="join")):
            return _is_text(text)
    return isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Constant) and isinstance(node.value, str))


def _is_unused(node: ast.stmt, unused: set[str]) -> bool:
    """Returns whether a statement imports nothing, or defines only private names that are in `unused`."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        return not node.names
    target = node.targets[0] if isinstance(node, ast.Assign) else node
    names = [_name(part) for part in (target.elts if isinstance(target, ast.Tuple) else [node])]
    return all(name.startswith("_") and name in unused for name in names)


class _Blanker(ast.NodeTransformer):
    """Replaces every string that cannot be empty by one fixed placeholder, in a syntax tree."""

    def visit(self, node: ast.AST) -> Any:
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        if any(isinstance(part, ast.Constant) and _is_text(part) and part.value for part in parts):
            return ast.Constant("text")
        return self.generic_visit(node)


def _name(node: ast.AST) -> str:
    """Returns the one name that a definition, an assignment or an import binds, or else ''."""
    match node:
        case ast.Assign(targets=[target]) | ast.AnnAssign(target=target):
            return _name(target)
        case ast.FunctionDef() | ast.ClassDef():
            return node.name
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return name
        case ast.alias():
            return node.asname or node.name
    return ""


def _names_read(nodes: Iterable[ast.AST]) -> set[str]:
    return {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)}
