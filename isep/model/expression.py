"""Parse and evaluate the formulas that users type for potentials and hop rules.

Only arithmetic is allowed, so a formula cannot run code. Every value is a float, never a long integer, so no
single operation can take long.
"""

import ast
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any

from simpleeval import SimpleEval

from isep.model import conditions, hints
from isep.model.values import brief

MAX_LENGTH = 1000
"""The most characters in a formula."""
MAX_TERMS = 200
"""The most numbers, names and operations in a formula."""

CONSTANTS = {"pi": math.pi, "e": math.e}


def _finite(function: Callable[..., float]) -> Callable[..., float]:
    """Wrap a function so that it raises OverflowError instead of returning an infinity or NaN.

    An infinite intermediate value could otherwise end as a finite but wrong result, as in
    exp(709) / exp(710).
    """

    def checked(*arguments: float) -> float:
        value = float(function(*arguments))
        if not math.isfinite(value):
            raise OverflowError
        return value

    return checked


# Taken from the standard library, because the last bits of numpy's results depend on the CPU's vector width.
_FROM_MATH = ("exp", "log", "sqrt", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "erf")
FUNCTIONS = {
    function.__name__: _finite(function)
    for function in (*(getattr(math, name) for name in _FROM_MATH), math.floor, math.ceil, abs, min, max)
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: _finite(operator.add),
    ast.Sub: _finite(operator.sub),
    ast.Mult: _finite(operator.mul),
    ast.Div: _finite(operator.truediv),
    ast.FloorDiv: _finite(operator.floordiv),
    ast.Mod: _finite(operator.mod),
    ast.Pow: math.pow,  # unlike **, it never returns a complex number or a huge integer
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
    ast.Not: operator.not_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_ROUNDING = 1e-15
"""The relative size below which a sum counts as rounding error. It is a few times the precision of a float.
"""


def _sum_or_zero(a: float, b: float) -> float:
    """Return a + b, or exactly 0 if the two cancel to within rounding error."""
    total = a + b
    return 0.0 if abs(total) <= _ROUNDING * abs(a) else total


_CANCELLING_OPERATORS = _OPERATORS | {
    ast.Add: _finite(_sum_or_zero),
    ast.Sub: _finite(lambda a, b: _sum_or_zero(a, -b)),
}
_SYNTAX = (ast.Name, ast.Constant, ast.Call, ast.UnaryOp, ast.BinOp, ast.BoolOp, ast.Compare, ast.IfExp)
_ALLOWED = {*_SYNTAX, *_OPERATORS, ast.And, ast.Or, ast.Load}
# These are replaced in the text before it is parsed, so that ^ gets the precedence of **.
_SPELLINGS = str.maketrans({"^": "**", "−": "-", "–": "-", "×": "*", "·": "*"})


class Expression:
    """A parsed formula, which can be evaluated for many values of its names.

    The constructor raises ValueError if `text` holds anything but arithmetic, even in a branch that is never
    taken. `known` lists the names that will have a value. It is used only to word the error for `name(...)`,
    where a `*` was probably left out.
    """

    def __init__(self, text: str, known: tuple[str, ...] = ()) -> None:
        self._text, self._syntax_tree = text, _syntax_tree(text)
        nodes = list(ast.walk(self._syntax_tree))
        if (terms := sum(isinstance(node, ast.expr) for node in nodes)) > MAX_TERMS:
            raise ValueError(
                f"is too long: it has {terms} numbers, names and operations, and the limit is {MAX_TERMS}"
            )
        for node in nodes:
            _check(node, known)
        self.switches = conditions.switches(self._syntax_tree)
        """The names used as on/off switches, each with the error message for a value other than 0 or 1."""
        for node in nodes:
            if isinstance(node, ast.Constant):
                node.value = float(node.value)  # type: ignore[arg-type]
        called = {node.func for node in nodes if isinstance(node, ast.Call)}
        used = [node.id for node in nodes if isinstance(node, ast.Name) and node not in called]
        self.names = tuple(name for name in dict.fromkeys(used) if name not in CONSTANTS)
        """The variables and parameters that the formula uses."""

    def at(
        self, points: Iterable[Mapping[str, int]], others: Mapping[str, float], *, cancels: bool = False
    ) -> Iterator[float]:
        """Yield the value of the formula at each of the `points`.

        A point gives the names that vary, such as {"g": 3}, and `others` gives those that do not. With
        `cancels`, a sum that is 0 up to rounding error becomes exactly 0, as 1 − 0.7 − 0.3 is meant to be.
        Raises ValueError, naming the point, if a value is not finite.
        """
        names = CONSTANTS | {key: float(value) for key, value in others.items()}
        evaluator = SimpleEval(_CANCELLING_OPERATORS if cancels else _OPERATORS, FUNCTIONS, names)
        for point in points:
            names.update({name: float(value) for name, value in point.items()})
            try:
                yield float(evaluator.eval(self._text, self._syntax_tree))
            except (ArithmeticError, ValueError) as error:
                raise ValueError(f"is not finite{describe_point(point)}: {_cause(error)}") from None


def describe_point(point: Mapping[str, int]) -> str:
    """Describe the values of a formula's variables for a message, as in " at g = 2, b = 1", or "" if none."""
    return " at " * bool(point) + ", ".join(f"{name} = {value}" for name, value in point.items())


parsed = lru_cache(maxsize=256)(Expression)
"""The constructor of `Expression`, with a cache, as a sweep uses one text with many parameter values."""


def _syntax_tree(text: str) -> ast.expr:
    """Parse the text of a formula into a syntax tree. Raise ValueError, with advice, if that fails."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"is too long: it has {len(text):,} characters, and the limit is {MAX_LENGTH:,}")
    if "#" in text:
        raise ValueError("cannot hold a comment: put the # after the closing quote")
    try:
        return ast.parse(" ".join(text.translate(_SPELLINGS).split()), mode="eval").body
    except (RecursionError, MemoryError):
        raise ValueError("is nested too deeply") from None
    except (SyntaxError, ValueError):
        advice = "Write each product with *, a power with ^, and a choice as `a if g == 3 else b`"
        if text.count("(") != text.count(")"):
            advice = "Its brackets do not match. In a config, a formula with a comma needs quotes"
        raise ValueError(f"cannot be read as a formula: {brief(text)}. {advice}") from None


def _check(node: ast.AST, known: tuple[str, ...]) -> None:
    """Raise ValueError unless this node of the syntax tree is allowed in a formula.

    `known` lists the names that will have a value. It is used only to word the error for `name(...)`.
    """
    if isinstance(node, ast.Tuple):
        raise ValueError("has a comma outside a function: write decimals with a point")
    if isinstance(node, ast.Attribute) and node.attr in CONSTANTS:
        raise ValueError(f"cannot use {brief(ast.unparse(node))}. Write {node.attr}, with no prefix")
    is_no_number = isinstance(node, ast.Constant) and type(node.value) not in (int, float)
    if is_no_number or type(node) not in _ALLOWED:
        part = brief(ast.unparse(node)) if isinstance(node, ast.expr | ast.keyword) else "this operator"
        raise ValueError(
            f"cannot use {part}. Allowed: numbers, names, + - * / ^ ** // %, comparisons, and, or, not, "
            f"`a if c else b`, {', '.join(FUNCTIONS)}"
        )
    if isinstance(node, ast.Constant) and not node.value <= 1e300:  # type: ignore[operator]
        raise ValueError("holds a number above 1e300")
    if isinstance(node, ast.Call):
        name = ast.unparse(node.func)
        if name not in FUNCTIONS:
            hint = hints.for_call(node.func, FUNCTIONS, (*known, *CONSTANTS))
            raise ValueError(f"calls {brief(name)}, which is no function here. {hint}")
        takes_several = name in ("min", "max")
        if not node.args or (len(node.args) > 1) != takes_several:
            wanted = "two arguments or more" if takes_several else "one argument"
            hint = ". For the base b, write log(x) / log(b)" if name == "log" and node.args else ""
            raise ValueError(f"must give {name} {wanted}, not {len(node.args)}{hint}")


def _cause(error: Exception) -> str:
    """Explain an arithmetic exception in words, for an error message."""
    if isinstance(error, ZeroDivisionError):
        return "it divides by 0"
    if isinstance(error, OverflowError):
        return "a part of it is too large, above 1e308"
    return "it takes a logarithm, root or power that has no real value"
