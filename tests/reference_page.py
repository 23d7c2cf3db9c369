"""Writes docs/reference.md from the signatures and docstrings. `make reference` runs it."""

import ast
import dataclasses
import functools
import inspect
import typing
from pathlib import Path

import equivalens as eq

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
WIDTH = 100
HEAD = """\
# Reference

Every public name, after `import equivalens as eq`. `make reference` writes this page from the code.
The [manual](../README.md#manual) shows how to use them.

| In a signature | Means |
|---|---|
| `Floats` | A NumPy array of floats |
| `Figure` | A float for one unnamed output, and else an array. It is complex for a complex output |
| `Seed` | A whole number, a `SeedSequence`, or None to draw one |
| `ProgressOption` | True, False, None, or a function of the counts done and planned |
| `AnyPath` | A string or a path |
| `Check` | A validation, a simulation or a coverage test, a list of two, or None |
| `Saved` | A `Budget`, `BudgetResult`, `Fit`, `Estimate` or `Adjustment` |
"""
MODULES = {"eq": eq, "eq.ozone": eq.ozone, "eq.reports": eq.reports}
EXPORTED = {
    getattr(module, name): f"{prefix}.{name}"
    for prefix, module in MODULES.items()
    for name in module.__all__
    if inspect.isclass(getattr(module, name))
}


@functools.cache
def statements_of(owner):
    """Of a module or a class, as they are written, so that no version of Python changes them."""
    if inspect.ismodule(owner):
        return ast.parse(Path(owner.__file__).read_text("utf-8")).body
    statements = statements_of(inspect.getmodule(owner))
    return next(e.body for e in statements if getattr(e, "name", "") == owner.__name__)


def text_of(annotation):
    is_quoted = isinstance(annotation, ast.Constant) and isinstance(annotation.value, str)
    return (annotation.value if is_quoted else ast.unparse(annotation)).replace("'", '"')


def parameter(argument, default, mark=""):
    typed = f": {text_of(argument.annotation)}" if argument.annotation else ""
    return mark + argument.arg + typed + (f" = {ast.unparse(default)}" if default else "")


def call(name, parameters, returned=""):
    parameters = [each.replace("'", '"') for each in parameters]
    line = f"{name}({', '.join(parameters)}){returned}"
    if len(line) <= WIDTH:
        return line
    return "\n".join([f"{name}(", *(f"    {each}," for each in parameters), f"){returned}"])


def signature(name, node):
    given = node.args
    placed = given.posonlyargs + given.args
    defaults = [None] * (len(placed) - len(given.defaults)) + given.defaults
    pairs = zip(placed, defaults, strict=True)
    parameters = [parameter(*each) for each in pairs if each[0].arg != "self"]
    if given.vararg or given.kwonlyargs:
        parameters.append(parameter(given.vararg, None, "*") if given.vararg else "*")
    parameters += map(parameter, given.kwonlyargs, given.kw_defaults)
    parameters += [parameter(given.kwarg, None, "**")] if given.kwarg else []
    return call(name, parameters, "" if node.name == "__init__" else f" -> {text_of(node.returns)}")


def definitions(owner, name):
    return [e for e in statements_of(owner) if isinstance(e, ast.FunctionDef) and e.name == name]


def code(*lines):
    return "```py\n" + "\n".join(lines) + "\n```"


def described(name, nodes):
    """Any overloads stand for the function."""
    shown = [signature(name, each) for each in nodes[:-1] or nodes]
    return [code(*shown), ast.get_docstring(nodes[-1])]


def ancestors(kind):
    return [each for each in kind.__mro__ if each.__module__.startswith("equivalens")]


def members(kind):
    """By name: the class that defines each, and its statements there."""
    found = {}
    for owner in ancestors(kind):
        for node in statements_of(owner):
            if isinstance(node, ast.FunctionDef):
                name, nodes = node.name, definitions(owner, node.name)
            elif isinstance(node, ast.AnnAssign):
                name, nodes = node.target.id, [node]
            else:
                continue
            if not name.startswith("_") or name == "__getitem__":
                found.setdefault(name, (owner, nodes))
    return found


def constructor(name, kind):
    """Of a class that a program makes itself."""
    if kind in (eq.Powers, eq.ozone.Photometer):
        fields = [e for e in statements_of(kind) if isinstance(e, ast.AnnAssign)]
        only = {each.name for each in dataclasses.fields(kind) if each.kw_only}
        listed = [parameter(ast.arg(e.target.id, e.annotation), e.value) for e in fields]
        if only:
            listed.insert(len(fields) - len(only), "*")
        return code(call(name, listed))
    if issubclass(kind, eq.Result | BaseException) or dataclasses.is_dataclass(kind):
        return None
    return code(
        signature(name, next(n for e in ancestors(kind) for n in definitions(e, "__init__")))
    )


def link(name):
    return f"[`{name}`](#{name.replace('.', '').lower()})"


def described_class(name, kind, common):
    """`common` collects the methods that several classes have from a base with no public name."""
    base = next((each for each in ancestors(kind)[1:] if each in EXPORTED), None)
    inherited, rows, methods, shared = members(base) if base else {}, [], [], []
    for member, (owner, nodes) in members(kind).items():
        last = nodes[-1]
        words = None if isinstance(last, ast.AnnAssign) else ast.get_docstring(last)
        if member in inherited and (inherited[member][0] is owner or not words):
            continue
        if isinstance(last, ast.AnnAssign):
            rows.append(f"- `{member}: {text_of(last.annotation)}`")
        elif any("property" in ast.unparse(each) for each in last.decorator_list):
            said = f". {' '.join(words.split())}" if words else ""
            rows.append(f"- `{member}: {text_of(last.returns)}`{said}")
        elif owner.__name__ == "Simulable":
            common[member] = nodes
            shared.append(f"`{member}`")
        else:
            methods += described(member, nodes)
    kinship = [f"It has all that {link(EXPORTED[base])} has."] if base else []
    kinship += [f"It has the [checks](#checks) {', '.join(shared)}."] if shared else []
    words = inspect.cleandoc(kind.__doc__)
    return [constructor(name, kind), words, " ".join(kinship), "\n".join(rows), *methods]


def page():
    groups, words, common = {"Functions": [], "Classes": []}, [], {}
    for prefix, module in MODULES.items():
        for short in sorted(module.__all__, key=str.casefold):
            found, name = getattr(module, short), f"{prefix}.{short}"
            if typing.get_origin(found) is typing.Literal:
                choices = ", ".join(f'`"{each}"`' for each in typing.get_args(found))
                words.append(f"| `{name}` | {choices} |")
            elif inspect.isclass(found):
                groups["Classes"].append((name, described_class(name, found, common)))
            elif callable(found):
                nodes = definitions(inspect.getmodule(found), found.__name__)
                groups["Functions"].append((name, described(name, nodes)))
    parts = [HEAD.rstrip()]
    for title, entries in groups.items():
        parts += [f"## {title}", " · ".join(link(name) for name, _ in entries)]
        parts += [part for name, own in entries for part in (f"### {name}", *own)]
    parts += ["## Checks", *(part for each in common.items() for part in described(*each))]
    parts += ["## Words", "\n".join(["| `Literal` | Values |", "|---|---|", *words])]
    parts += [
        "## Constants",
        "`eq.__version__` is the release.",
        inspect.getdoc(eq.ozone).split("\n\n")[1].replace("`C", "`eq.ozone.C", 1),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
