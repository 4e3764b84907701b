"""Source code as a student would write it, without type annotations."""

import ast
import inspect
import textwrap
from collections.abc import Callable
from typing import Any


def bare_signature(node: ast.FunctionDef) -> str:
    """The line that opens a function."""
    for argument in ast.walk(node.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    return f"{' ' * node.col_offset}def {node.name}({ast.unparse(node.args)}):"


def listing(function: Callable[..., Any]) -> str:
    try:
        source = textwrap.dedent(inspect.getsource(function))
        tree = ast.parse(source)
    except (OSError, SyntaxError):  # a worker may lack the file, and a lambda's line may not stand alone
        return function.__name__
    lines = source.splitlines()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and lines[node.lineno - 1].endswith(":"):
            lines[node.lineno - 1] = bare_signature(node)
    return "\n".join(lines)
