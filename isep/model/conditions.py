"""Detect formulas whose `and`, `or` or `not` does not mean what it would in English.

A user who writes `g == 3 or 5` means "g is 3 or 5". In Python's syntax it is 1 at g = 3 and 5 at every other
g, which would silently give another potential. Such formulas are refused, with a suggested correction.
"""

import ast
from collections.abc import Iterator

_NEVER_ZERO = ("g", "I", "d", "pi", "e")
"""Built-in names that are always positive, and so can never be an on/off switch."""


def switches(tree: ast.expr) -> dict[str, str]:
    """Find the parameters that a formula uses as on/off switches, such as `on` in `on and g == 3`.

    Returns {name: the error message to raise if its value is neither 0 nor 1}. Raises ValueError if any other
    number stands where a condition belongs.
    """
    found = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.BoolOp):
            for place, number in _numeric_operands(node):
                message = f"has {_quoted(number)} beside `{_keyword(node.op)}`, where a condition belongs. "
                message += _advice(node, place)
                if not _may_be_a_switch(node, place, number):
                    raise ValueError(message)
                found[ast.unparse(number)] = message
        elif (number := _without_not(node)) is not node and not _names(number):
            raise ValueError(f"has {_quoted(number)} after `not`, where a condition belongs, as in `g != 3`")
    return found


def _numeric_operands(bool_op: ast.BoolOp) -> Iterator[tuple[int, ast.AST]]:
    """Yield (position, operand) for each operand of an `and` or `or` that is a number and not a condition.

    A leading `not` is stripped. A remainder such as `g % 2` counts as a condition. Arithmetic with g, as in
    `g > 3 and exp(-g)`, is accepted too, unless `or` joins it to a comparison.
    """
    is_or_with_comparison = isinstance(bool_op.op, ast.Or) and any(map(_is_comparison, bool_op.values))
    for place, operand in enumerate(map(_without_not, bool_op.values)):
        if not any(
            isinstance(each, ast.Compare | ast.BoolOp | ast.Not | ast.Mod) for each in ast.walk(operand)
        ):
            varies = "g" in _names(operand) and not isinstance(operand, ast.Name)
            if is_or_with_comparison or not varies:
                yield place, operand


def _may_be_a_switch(bool_op: ast.BoolOp, place: int, number: ast.AST) -> bool:
    """Return whether `number`, operand `place` of an `and` or `or`, may be a parameter that is 0 or 1.

    It may not if it follows a comparison and `or`. In `g % 3 == a or b`, the user means b as a second value
    to compare with, even if b is 1.
    """
    follows_comparison = isinstance(bool_op.op, ast.Or) and any(map(_is_comparison, bool_op.values[:place]))
    return isinstance(number, ast.Name) and number.id not in _NEVER_ZERO and not follows_comparison


def _advice(bool_op: ast.BoolOp, place: int) -> str:
    """Return a sentence that suggests how to rewrite an `and` or `or` that has a number at `place`.

    Each such number is put into a copy of the nearest comparison, so `g == 3 or 5` becomes `g == 3 or g ==
    5`.
    """
    comparisons = [k for k, each in enumerate(bool_op.values) if isinstance(each, ast.Compare)]
    if not comparisons:
        return "Compare in full, as in `g == 3 or g == 5`, or choose a value with `a if g == 3 else b`"
    nearest = max((k for k in comparisons if k < place), default=comparisons[0])
    template, values, word = bool_op.values[nearest], list(bool_op.values), bool_op.op
    assert isinstance(template, ast.Compare)
    for k, number in _numeric_operands(bool_op):
        assert isinstance(number, ast.expr)
        sign = template.ops[-1] if number is values[k] else ast.NotEq()
        if nearest < k:
            values[k] = ast.Compare([template.left, *template.comparators][-2], [sign], [number])
        else:
            values[k] = ast.Compare(number, [sign], template.comparators[:1])
        if isinstance(sign, ast.Eq) and nearest < k:
            word = ast.Or()  # a value cannot equal two different numbers at once
        elif isinstance(sign, ast.NotEq) and isinstance(template.ops[-1], ast.NotEq):
            word = ast.And()  # with `or` this would always hold
    advice = f"Did you mean {_quoted(ast.BoolOp(word, values))}?"
    *tests, last = bool_op.values
    if isinstance(bool_op.op, ast.And) and place == len(tests) and last is _without_not(last):
        return f"{advice} Or {_quoted(ast.IfExp(ast.BoolOp(ast.And(), tests), last, ast.Constant(0)))}?"
    return advice


def _without_not(node: ast.AST) -> ast.AST:
    """Return the expression with every leading `not` removed."""
    is_negated = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return _without_not(node.operand) if is_negated else node  # type: ignore[attr-defined]


def _is_comparison(node: ast.AST) -> bool:
    """Return whether an expression is a comparison, with or without a leading `not`."""
    return isinstance(_without_not(node), ast.Compare)


def _names(node: ast.AST) -> set[str]:
    """Return all names that occur in an expression."""
    return {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}


def _keyword(operator: ast.boolop) -> str:
    """Return the keyword of a boolean operator: "and" or "or"."""
    return type(operator).__name__.lower()


def _quoted(node: ast.AST) -> str:
    """Return an expression as source text in backticks, for an error message."""
    return f"`{ast.unparse(node)}`"
