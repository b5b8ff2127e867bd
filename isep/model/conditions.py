"""Refuse an `and` or `or` that does not mean what it says in words: `g == 3 or 5` is 5 at every other g."""

import ast
from collections.abc import Iterator

_NEVER_ZERO = ("g", "I", "d", "pi", "e")


def switches(tree: ast.expr) -> dict[str, str]:
    """The parameters that stand for a condition, each with the fault that it is unless it is 0 or 1.

    Raises ValueError for any other number in the place of a condition.
    """
    found = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.BoolOp):
            for place, number in _numbers(node):
                fault = f"has {_shown(number)} beside `{_word(node.op)}`, where a condition belongs. "
                fault += _advice(node, place)
                if not _may_be_a_switch(node, place, number):
                    raise ValueError(fault)
                found[ast.unparse(number)] = fault
        elif (number := _without_not(node)) is not node and not _names(number):
            raise ValueError(f"has {_shown(number)} after `not`, where a condition belongs, as in `g != 3`")
    return found


def _numbers(joint: ast.BoolOp) -> Iterator[tuple[int, ast.AST]]:
    """The operands that mislead. A remainder does not, nor does the value in `g > 3 and exp(-g)`."""
    lists_cases = isinstance(joint.op, ast.Or) and any(map(_is_comparison, joint.values))
    for place, operand in enumerate(map(_without_not, joint.values)):
        if not any(
            isinstance(each, ast.Compare | ast.BoolOp | ast.Not | ast.Mod) for each in ast.walk(operand)
        ):
            varies = "g" in _names(operand) and not isinstance(operand, ast.Name)
            if lists_cases or not varies:
                yield place, operand


def _may_be_a_switch(joint: ast.BoolOp, place: int, number: ast.AST) -> bool:
    """In `g % 3 == a or b`, b is a second case even if it is 1."""
    is_a_case = isinstance(joint.op, ast.Or) and any(map(_is_comparison, joint.values[:place]))
    return isinstance(number, ast.Name) and number.id not in _NEVER_ZERO and not is_a_case


def _advice(joint: ast.BoolOp, place: int) -> str:
    comparisons = [k for k, each in enumerate(joint.values) if isinstance(each, ast.Compare)]
    if not comparisons:
        return "Compare in full, as in `g == 3 or g == 5`, or choose a value with `a if g == 3 else b`"
    nearest = max((k for k in comparisons if k < place), default=comparisons[0])
    model, values, word = joint.values[nearest], list(joint.values), joint.op
    assert isinstance(model, ast.Compare)
    for k, number in _numbers(joint):
        assert isinstance(number, ast.expr)
        sign = model.ops[-1] if number is values[k] else ast.NotEq()
        if nearest < k:
            values[k] = ast.Compare([model.left, *model.comparators][-2], [sign], [number])
        else:
            values[k] = ast.Compare(number, [sign], model.comparators[:1])
        if isinstance(sign, ast.Eq) and nearest < k:
            word = ast.Or()  # nothing equals two numbers at once
        elif isinstance(sign, ast.NotEq) and isinstance(model.ops[-1], ast.NotEq):
            word = ast.And()  # and everything differs from one of them
    advice = f"Did you mean {_shown(ast.BoolOp(word, values))}?"
    *tests, last = joint.values
    if isinstance(joint.op, ast.And) and place == len(tests) and last is _without_not(last):
        return f"{advice} Or {_shown(ast.IfExp(ast.BoolOp(ast.And(), tests), last, ast.Constant(0)))}?"
    return advice


def _without_not(node: ast.AST) -> ast.AST:
    is_negated = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return _without_not(node.operand) if is_negated else node  # type: ignore[attr-defined]


def _is_comparison(node: ast.AST) -> bool:
    return isinstance(_without_not(node), ast.Compare)


def _names(node: ast.AST) -> set[str]:
    return {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}


def _word(operator: ast.boolop) -> str:
    return type(operator).__name__.lower()


def _shown(node: ast.AST) -> str:
    return f"`{ast.unparse(node)}`"
