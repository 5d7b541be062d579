"""The build runs this: `write_stub.py __init__.py __init__.pyi`.

The package imports its public names on first use, which type checkers and editors cannot follow.
The stub spells the imports out, from the same table.
"""

import ast
import sys
from pathlib import Path


def stub(source):
    values = {
        node.targets[0].id: node.value
        for node in ast.parse(source).body
        if isinstance(node, ast.Assign)
    }
    modules, subpackages = (ast.literal_eval(values[name]) for name in ("_MODULES", "_SUBPACKAGES"))
    lines = [f"from . import {name} as {name}" for name in subpackages]
    lines += [f"from .{module} import {name} as {name}" for name, module in modules.items()]
    public = sorted([*modules, *subpackages, "__version__"])
    return "\n".join([*lines, "__version__: str", f"__all__ = {public}", ""])


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(stub(Path(sys.argv[1]).read_text()))
