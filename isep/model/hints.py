"""Advice for a user whose formula calls a function that is not available, such as `ln` or `np.exp`."""

import ast
import difflib
from collections.abc import Collection

_INSTEAD = {
    ("ln", "loge"): "log(x), which is the natural logarithm",
    ("log10", "lg"): "log(x) / log(10)",
    ("log2",): "log(x) / log(2)",
    ("log1p",): "log(1 + x)",
    ("expm1",): "exp(x) - 1",
    ("exp2",): "2^x",
    ("pow", "power"): "x^y",
    ("square", "sqr"): "x^2",
    ("cbrt",): "x^(1/3)",
    ("mod", "fmod"): "x % y",
    ("fabs", "absolute"): "abs(x)",
    ("minimum", "fmin"): "min(x, y)",
    ("maximum", "fmax"): "max(x, y)",
    ("clip", "clamp"): "min(max(x, low), high)",
    ("round", "rint"): "floor(x + 0.5)",
    ("int", "trunc"): "floor(x), or ceil(x) if x is negative",
    ("sign", "sgn"): "(x > 0) - (x < 0)",
    ("heaviside", "step", "theta"): "(x > 0), which is 1 or 0",
    ("delta", "kroneckerdelta"): "(g == 3), which is 1 or 0",
    ("where", "if", "ifelse", "piecewise"): "`a if g == 3 else b`",
    ("arctan",): "atan(x)",
    ("asin", "arcsin"): "atan(x / sqrt(1 - x^2))",
    ("acos", "arccos"): "pi / 2 - atan(x / sqrt(1 - x^2))",
    ("asinh", "arcsinh"): "log(x + sqrt(x^2 + 1))",
    ("acosh", "arccosh"): "log(x + sqrt(x^2 - 1))",
    ("atanh", "arctanh"): "log((1 + x) / (1 - x)) / 2",
    ("cot",): "1 / tan(x)",
    ("coth",): "1 / tanh(x)",
    ("sech",): "1 / cosh(x)",
    ("erfc",): "1 - erf(x)",
}
"""Names of functions from other languages, in lower case, with what to write in their place."""


def for_call(called: ast.expr, functions: Collection[str], numbers: Collection[str]) -> str:
    """Return a sentence of advice for a formula in which `called(...)` is not an allowed function.

    `functions` are the allowed functions. `numbers` are the names of variables and constants: one of those
    before a bracket means that a `*` is missing.
    """
    if not isinstance(called, ast.Name | ast.Attribute) or ast.unparse(called) in numbers:
        return "A product needs its *"
    name = (called.id if isinstance(called, ast.Name) else called.attr).lower()
    if name in functions:
        return f"Write {name}(...), " + (
            "in lower case" if isinstance(called, ast.Name) else "with no prefix"
        )
    for names, instead in _INSTEAD.items():
        if name in names:
            return f"Write {instead}"
    close = difflib.get_close_matches(name, functions, n=1, cutoff=0.65)
    return f"{f'Did you mean {close[0]}? ' if close else ''}Allowed: {', '.join(functions)}"
