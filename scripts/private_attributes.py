"""Fails if a package of equivalens uses a private name that belongs to another.

A private name belongs to the packages that define it. A subclass may use those of its bases through
`self`. Names that no package defines are another library's, and are not judged.
"""

import ast
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

SOURCE = Path(__file__).parent.parent / "python" / "equivalens"
_BY_NAME = ("getattr", "setattr", "hasattr", "delattr", "attrgetter")
_COMMON = ("_core", "_replace", "_asdict", "_fields")  # the compiled module, and named tuples


def _is_private(name: str | None) -> bool:
    return bool(name and name[0] == "_" and name[-1] != "_" and name not in _COMMON)


def _is_own(node: ast.expr) -> bool:
    return ast.unparse(node) in ("self", "cls", "super()")


def _defined(tree: ast.Module) -> Iterator[str]:
    """The names of members: those in the body of a class, and those set on `self`."""
    for node in ast.walk(tree):
        for statement in node.body if isinstance(node, ast.ClassDef) else ():
            if isinstance(statement, ast.FunctionDef):
                yield statement.name
            else:
                names = (each for each in ast.walk(statement) if isinstance(each, ast.Name))
                yield from (each.id for each in names if isinstance(each.ctx, ast.Store))
        if (
            isinstance(node, ast.Attribute)
            and isinstance(node.ctx, ast.Store)
            and _is_own(node.value)
        ):
            yield node.attr


def _used(tree: ast.Module) -> Iterator[tuple[int, str]]:
    """Attributes of other objects, also as keywords and by their names in text."""
    defaults = {  # a field may repeat the default of its base, as `_x: X = Base._x` does
        node.value
        for node in ast.walk(tree)
        if isinstance(node, ast.AnnAssign)
        and ast.unparse(node.target) == getattr(node.value, "attr", "")
    }
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and not _is_own(node.value) and node not in defaults:
            yield node.lineno, node.attr
        elif isinstance(node, ast.Call):
            yield from ((node.lineno, keyword.arg or "") for keyword in node.keywords)
            if ast.unparse(node.func).rpartition(".")[2] in _BY_NAME:
                texts = (each.value for each in node.args if isinstance(each, ast.Constant))
                yield from ((node.lineno, text) for text in texts if isinstance(text, str))


def breaches(source: Path) -> list[str]:
    trees = {path: ast.parse(path.read_text("utf-8")) for path in sorted(source.rglob("*.py"))}
    package = {path: path.relative_to(source).parts[0].removesuffix(".py") for path in trees}
    owners = defaultdict(set)
    for path, tree in trees.items():
        for name in _defined(tree):
            owners[name].add(package[path])
    found = []
    for path, tree in trees.items():
        for line, name in _used(tree):
            if _is_private(name) and owners[name] and package[path] not in owners[name]:
                found.append(
                    f"{path}:{line}: {name} is private to {', '.join(sorted(owners[name]))}"
                )
        for node in ast.walk(tree):
            parts = (node.module or "").split(".") if isinstance(node, ast.ImportFrom) else []
            if len(parts) > 1 and parts[0] == source.name and parts[1] != package[path]:
                private = [each.name for each in node.names if _is_private(each.name)]
                found += [
                    f"{path}:{node.lineno}: {name} is private to {parts[1]}" for name in private
                ]
    return found


if __name__ == "__main__":
    sys.exit("\n".join(breaches(Path(sys.argv[1]) if sys.argv[1:] else SOURCE)) or None)
