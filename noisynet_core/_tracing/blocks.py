"""Rewriting a function so that each block of it that may branch can be run again on its own.

A block is an ``if`` statement, the body of a ``for`` loop, an element of a comprehension, a
conditional expression, or an ``and`` or ``or``. It becomes a function of no arguments, which is
handed to whatever has the name ``JOIN``. If that only calls it, the code does what it did before.
"""

import __future__

import ast
import copy
import dis
import functools
import itertools
import linecache
import types
from collections.abc import Iterator
from typing import Any

from noisynet_core._tracing.symbols import Untraceable

JOIN = "__join__"
_SCOPES = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
# These would mean something else inside a new function.
_UNMOVABLE = (ast.Global, ast.Nonlocal, ast.NamedExpr, ast.Yield, ast.YieldFrom, ast.ClassDef)
_UNMOVABLE_NAMES = {"locals", "vars", "eval", "exec", "super"}
_PLAIN_STATEMENTS = (ast.Assign, ast.AugAssign, ast.Expr, ast.Pass, ast.If, ast.For, ast.Continue)


def codes_in(code: types.CodeType) -> Iterator[types.CodeType]:
    """Some code, and that of the comprehensions and functions inside it."""
    yield code
    for part in code.co_consts:
        if isinstance(part, types.CodeType):
            yield from codes_in(part)


def names_in(code: types.CodeType) -> set[str]:
    """The names that some code looks up, with those in its comprehensions and lambdas."""
    return {name for part in codes_in(code) for name in part.co_names}


@functools.lru_cache(maxsize=256)
def catches_errors(code: types.CodeType) -> bool:
    """Whether some code has an ``except`` clause, or suppresses errors."""
    pairs = itertools.pairwise(step.opname for step in dis.get_instructions(code))
    bare = ("PUSH_EXC_INFO", "POP_TOP")
    return "suppress" in code.co_names or any(
        pair == bare or "CHECK_EXC_MATCH" in pair for pair in pairs
    )


def with_blocks(function: types.FunctionType) -> types.CodeType:
    """The function's code with its blocks marked, or as it is if its source cannot be had."""
    code = function.__code__
    if any(map(_tests_identity_of_truth, codes_in(code))):
        raise Untraceable("it asks whether something is True, which a joined value never is")
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    return _rewritten(code, source)


def _tests_identity_of_truth(code: types.CodeType) -> bool:
    pairs = itertools.pairwise(dis.get_instructions(code))
    return any(isinstance(a.argval, bool) and b.opname == "IS_OP" for a, b in pairs)


@functools.lru_cache(maxsize=256)
def _rewritten(code: types.CodeType, source: str) -> types.CodeType:
    definition = _definition_of(code, source)
    if definition is None or names_in(code) & _UNMOVABLE_NAMES:
        return code
    if any(isinstance(node, _UNMOVABLE) for node in ast.walk(definition)):
        return code
    return _compiled(_Marker().visit(copy.deepcopy(definition)), code, imports=[])


@functools.lru_cache(maxsize=8)
def _parsed(source: str) -> ast.Module:
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError):
        return ast.parse("")


def _definition_of(code: types.CodeType, source: str) -> ast.AST | None:
    """The definition that compiles to exactly this code. The file may have been edited since."""
    module = _parsed(source)
    imports: list[ast.stmt] = [s for s in module.body if isinstance(s, ast.Import | ast.ImportFrom)]
    for node in ast.walk(module):
        if not isinstance(node, ast.FunctionDef | ast.Lambda):
            continue
        first_line = min(part.lineno for part in [node, *getattr(node, "decorator_list", ())])
        # Python compiles np.exp(x) in another way if it sees the import, as in a notebook it won't.
        for seen in (imports, []) if first_line == code.co_firstlineno else ():
            try:
                if _compiled(node, code, seen).replace(co_flags=code.co_flags) == code:
                    return node
            except SyntaxError:
                continue
    return None


def _compiled(definition: Any, like: types.CodeType, imports: list[ast.stmt]) -> types.CodeType:
    """The code of a definition, inside a function that has the variables which it closes over."""
    outer: Any = ast.parse(f"def outer({', '.join(like.co_freevars)}): pass").body[0]
    outer.body = [ast.Expr(definition) if isinstance(definition, ast.Lambda) else definition]
    module = ast.fix_missing_locations(ast.Module([*imports, outer], []))
    flags = like.co_flags & __future__.annotations.compiler_flag
    code = compile(module, like.co_filename, "exec", flags, dont_inherit=True)
    for _ in ("outer", "the definition"):
        code = [part for part in code.co_consts if isinstance(part, types.CodeType)][-1]
    return code


def _assigned(node: ast.AST) -> set[str]:
    """The variables of the enclosing function that a statement assigns."""
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        return {node.id}
    if isinstance(node, (*_SCOPES, ast.FunctionDef)):
        return set()
    return set().union(*map(_assigned, ast.iter_child_nodes(node)))


def _statements_in(statements: list[ast.stmt]) -> list[ast.stmt]:
    return [node for each in statements for node in ast.walk(each) if isinstance(node, ast.stmt)]


def _template(text: str) -> Any:
    return ast.parse(text).body


class _Marker(ast.NodeTransformer):
    """Hands each block to ``JOIN``."""

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        names = sorted(set().union(*map(_assigned, node.body)))
        self.generic_visit(node)
        if names:  # they stay this function's variables, though only its blocks may assign them
            node.body = _template(f"if False: {' = '.join(names)} = None") + node.body
        return node

    def visit_If(self, node: ast.If) -> Any:
        inside = _statements_in([node])
        can_move = all(isinstance(each, _PLAIN_STATEMENTS) for each in inside)
        names = _assigned(node)
        self.generic_visit(node)
        if can_move and not any(isinstance(each, ast.Continue) for each in inside):
            return self._block([node], names)
        return node

    def visit_For(self, node: ast.For) -> ast.AST:
        can_move = all(isinstance(each, _PLAIN_STATEMENTS) for each in _statements_in(node.body))
        names = set().union(*map(_assigned, node.body))
        self.generic_visit(node)
        if can_move:
            (once,) = _template("for __once__ in (0,): pass")  # which a continue can leave
            once.body = node.body
            node.body = self._block([once], names)
        return node

    def _block(self, body: list[ast.stmt], names: set[str]) -> Any:
        definition, call = _template(f"def __block__(): pass\n{JOIN}(__block__)")
        definition.body = [ast.Nonlocal(sorted(names)), *body] if names else body
        return [definition, call]

    def _joined(self, node: ast.expr) -> ast.expr:
        call = _template(f"{JOIN}(lambda: None)")[0].value
        call.args[0].body = node
        return call

    def visit_IfExp(self, node: ast.expr) -> ast.AST:
        self.generic_visit(node)
        return self._joined(node)

    visit_BoolOp = visit_IfExp

    def visit_ListComp(self, node: ast.ListComp | ast.GeneratorExp) -> ast.AST:
        is_block = isinstance(node.elt, ast.IfExp | ast.BoolOp)
        self.generic_visit(node)
        if not is_block:
            node.elt = self._joined(node.elt)
        return node

    visit_GeneratorExp = visit_ListComp
