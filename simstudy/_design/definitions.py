"""Which statements of a Python file a name depends on, read without running the file."""

import ast
import functools
import re
import symtable
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_IMPORTS = (ast.Import, ast.ImportFrom)
# Statements that bind this name always count. `from module import *` is one of them.
_ALWAYS = "*"
_REACHING_ANYTHING = {"globals", "eval", "exec", "__subclasses__"}
_MUTATORS = {"append", "extend", "insert", "add", "update", "setdefault", "pop", "remove", "discard", "clear"}


@dataclass(frozen=True, eq=False)
class Statement:
    """A statement at the top of a file, with the file's names that it gives a value and those that it reads."""

    node: ast.stmt
    binds: frozenset[str]
    reads: frozenset[str]

    @property
    def is_variable(self) -> bool:
        return not isinstance(self.node, _DEFINITIONS + _IMPORTS)


class Definitions:
    """The statements that run when a file is imported."""

    def __init__(self, text: str) -> None:
        self.statements = [_statement(node) for top in parsed(text).body for node in _kept(top)]
        self._variables = {name for each in self.statements if each.is_variable for name in each.binds}
        self._variables |= {name for each in self.statements for name in _declared_global(each.node)}

    def binding(self, name: str) -> list[Statement]:
        return [each for each in self.statements if name in each.binds]

    def reached(self, names: Iterable[str]) -> set[str]:
        """The names, and all that their definitions read."""
        found = set(names)
        while more := {read for each in self.statements if each.binds & found for read in each.reads} - found:
            found |= more
        return found

    def behind(self, names: Iterable[str]) -> list[ast.stmt]:
        """In the file's order, the statements that define or may change those names, or anything that they use."""
        sets = {each: each.binds | self._changed_by(each) for each in self.statements}
        wanted = {_ALWAYS, *names}
        while more := {read for each in sets if sets[each] & wanted for read in each.reads} - wanted:
            wanted |= more
        return [each.node for each in sets if sets[each] & wanted or wanted & _REACHING_ANYTHING]

    def _changed_by(self, statement: Statement) -> set[str]:
        """What running it may alter without binding it: `TABLE[k] = …`, `GRID.sort()`, `setup()` or `@register`."""
        node = statement.node
        if isinstance(node, _IMPORTS):
            return set()
        if isinstance(node, _DEFINITIONS):
            return self._receivers(node.decorator_list) | (self.reached(_names(node.decorator_list)) & self._variables)
        stored = _stored_into(node)
        # A name that is stored into may be an alias of any variable that its definition uses.
        stored |= self.reached(stored) & self._variables
        if isinstance(node, ast.Assign | ast.AnnAssign):
            called = _names(each.func for each in ast.walk(node) if isinstance(each, ast.Call))
            return stored | (self.reached(called) & self._variables)
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
            stored |= self._receivers([node.value])
            called = {root(node.value.func)}
            if any(isinstance(each.node, _IMPORTS) for name in called for each in self.binding(name)):
                # `helper.configure(2)` may change that module. Of a plain `configure(2)`, nothing is known.
                stored |= {_ALWAYS} if isinstance(node.value.func, ast.Name) else called
        return stored | (self.reached(statement.reads) & self._variables)

    def _receivers(self, calls: list[ast.expr]) -> set[str]:
        """The file's functions and classes whose methods are called, as in `convert.register`."""
        roots = {root(each) for call in calls for each in ast.walk(call) if isinstance(each, ast.Attribute)}
        return {name for name in roots if any(isinstance(each.node, _DEFINITIONS) for each in self.binding(name))}


definitions = functools.lru_cache(maxsize=32)(Definitions)


def parsed(text: str) -> ast.Module:
    """Without docstrings, and without the annotations of functions that have no decorator to read them."""
    tree = ast.parse(text)
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and _is_docstring(node):
            node.value = ast.Constant(None)
        if isinstance(node, ast.FunctionDef) and not node.decorator_list:
            node.returns = None
            for argument in (each for each in ast.walk(node.args) if isinstance(each, ast.arg)):
                argument.annotation = None
    return tree


def _kept(node: ast.stmt) -> list[ast.stmt]:
    """The statement, as one for each name if it is an import, or nothing if it cannot affect a function."""
    if isinstance(node, ast.Import):
        return [ast.Import([alias]) for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        return [ast.ImportFrom(node.module, [alias], node.level) for alias in node.names]
    if isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'":
        return [kept for each in node.orelse for kept in _kept(each)]
    printing = isinstance(node, ast.Expr) and ast.unparse(node).startswith("print(")
    return [] if printing or _is_docstring(node) else [node]


def _statement(node: ast.stmt) -> Statement:
    if isinstance(node, _IMPORTS):
        alias = node.names[0]
        return Statement(node, frozenset([alias.asname or alias.name.partition(".")[0]]), frozenset())
    top = symtable.symtable(ast.unparse(node), "<study>", "exec")
    binds = {each.get_name() for each in top.get_symbols() if each.is_assigned() or each.is_imported()}
    # From Python 3.12 on, the symbol table lists a comprehension's variables among the module's.
    binds -= _names(each.target for each in ast.walk(node) if isinstance(each, ast.comprehension)) - _targets(node)
    reads = {*_globals(top), *quoted([node]), *mentioned([node]) & {"__subclasses__"}}
    return Statement(node, frozenset(binds), frozenset(reads))


def _targets(node: ast.AST) -> set[str]:
    return _names(target for each in ast.walk(node) if isinstance(each, ast.Assign) for target in each.targets)


def _globals(scope: symtable.SymbolTable) -> Iterator[str]:
    yield from (each.get_name() for each in scope.get_symbols() if each.is_global())
    for inner in scope.get_children():
        yield from _globals(inner)
    # In a class body, `SHIFT = SHIFT` reads the file's variable, although the name counts as local.
    if isinstance(scope, symtable.Class):
        yield from (each.get_name() for each in scope.get_symbols() if each.is_referenced())


def _declared_global(node: ast.AST) -> list[str]:
    return [name for each in ast.walk(node) if isinstance(each, ast.Global) for name in each.names]


def _names(nodes: Iterable[ast.AST]) -> set[str]:
    return {each.id for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name)}


def root(node: ast.AST) -> str:
    while isinstance(node, ast.Attribute | ast.Subscript):
        node = node.value
    return node.id if isinstance(node, ast.Name) else ""


def _stored_into(node: ast.AST) -> set[str]:
    parts = (each for each in ast.walk(node) if isinstance(each, ast.Attribute | ast.Subscript))
    return {root(each) for each in parts if not isinstance(each.ctx, ast.Load)}


def written_to(nodes: Iterable[ast.AST]) -> set[tuple[str, Any]]:
    """What the code fills, as a log or a cache: each name with the key or attribute, or `...` if that may be any."""
    found: set[tuple[str, Any]] = set()
    for each in (each for node in nodes for each in ast.walk(node)):
        if isinstance(each, ast.Attribute | ast.Subscript) and not isinstance(each.ctx, ast.Load):
            found.add((root(each), _first_key(each)))
        elif isinstance(each, ast.Call) and isinstance(method := each.func, ast.Attribute) and method.attr in _MUTATORS:
            by_key = isinstance(method.value, ast.Name) and method.attr in ("setdefault", "pop") and each.args
            found.add((root(method), _constant(each.args[0]) if by_key else _first_key(method.value)))
    return found


def _first_key(node: ast.AST) -> Any:
    key: Any = ...
    while isinstance(node, ast.Attribute | ast.Subscript):
        key, node = node.attr if isinstance(node, ast.Attribute) else _constant(node.slice), node.value
    return key


def _constant(node: ast.AST) -> Any:
    return node.value if isinstance(node, ast.Constant) else ...


def strings(nodes: Iterable[ast.AST]) -> set[str]:
    return {text for node in nodes for each in ast.walk(node) if isinstance(text := _constant(each), str)}


def quoted(nodes: Iterable[ast.AST]) -> set[str]:
    """The names that a formula or a query may look up: `"@CUT"`, `"scaled(x)"` and `"y ~ I(x > CUT)"`."""
    found: set[str] = set()
    for text in strings(nodes):
        found.update(re.findall(r"(?<=@)\w+|\b\w+(?=\(|\.\w+\()", text))
        for inner in re.findall(r"[({][^)}]*", text.partition("~")[2]):
            found.update(re.findall(r"\w+", inner))
    return found


def mentioned(nodes: Iterable[ast.AST]) -> set[str]:
    """Every name and attribute in the code."""
    fields = ("id", "attr", "name")
    found = (getattr(each, field, None) for node in nodes for each in ast.walk(node) for field in fields)
    return {name for name in found if isinstance(name, str)}


def imported(nodes: list[ast.stmt], package: str) -> set[str]:
    """The dotted names of what code in that package may import, anywhere in it, and of the packages above them."""
    names = strings(nodes) if mentioned(nodes) & {"import_module", "__import__"} else set()
    names = {package + name if name.startswith(".") else name for name in names}
    for each in (each for node in nodes for each in ast.walk(node) if isinstance(each, _IMPORTS)):
        above = []
        if isinstance(each, ast.ImportFrom):
            above = [package.rsplit(".", each.level - 1)[0] if each.level else "", each.module or ""]
        names.update(".".join(filter(None, [*above, alias.name])) for alias in each.names)
    paths = [name.split(".") for name in names]
    return {
        ".".join(words[: k + 1])
        for words in paths
        for k in range(len(words))
        if all(map(str.isidentifier, words[: k + 1]))
    }


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def wording(node: Any) -> str:
    """The code without its comments, docstrings and layout. Unlike `ast.dump`, it is the same in every Python."""
    if isinstance(node, list):
        return f"[{', '.join(wording(each) for each in node if not _is_docstring(each))}]"
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = [f"{name}={wording(value)}" for name, value in ast.iter_fields(node) if value not in (None, [])]
    return f"{type(node).__name__}({', '.join(fields)})"
