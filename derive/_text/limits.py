"""Limits that keep a mistyped or hostile expression from taking all time or memory."""

import math
from functools import lru_cache

import sympy as sp

from derive._errors import InputError

FILE_BYTES = 1_000_000
LENGTH = 20_000  # characters in one expression
NESTING = 50
NODES = 20_000  # operations and names in one expression, with [let] written out
EXPONENT = 100
ROOT = 10_000  # the denominator of a number's exponent
BITS = 2_000  # of a numerator or denominator: every double fits


def check_nesting(text: str) -> None:
    if len(text) > LENGTH:
        raise InputError(f"the expression is over the limit of {LENGTH:,} characters. Shorten it.")
    depth = 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        check_depth(depth)


def check_depth(depth: int) -> None:
    if depth > NESTING:
        raise InputError(f"nested past the limit of {NESTING} levels. Use fewer brackets.")


def check_power(base: sp.Expr, exponent: sp.Expr) -> None:
    """Refuse a power before SymPy starts to work it out."""
    for term in sp.Add.make_args(exponent):
        if abs(term.as_coeff_Mul()[0]) > EXPONENT:
            raise InputError(f"an exponent is over the limit of {EXPONENT}. Use a smaller one.")
    numeric = any(factor.is_number for factor in sp.Mul.make_args(base))
    if numeric and exponent.is_Rational and exponent.q > ROOT:
        raise InputError(
            "the exponent of a number has over four decimals. Round it, or make it a parameter."
        )


def check_size(expr: sp.Basic) -> None:
    _check_numbers(expr)
    nodes, depth = _shape(expr)
    check_depth(depth)
    if nodes > NODES:
        raise InputError(
            f"written out in full, it is over the limit of {NODES:,} operations. Simplify it."
        )


def size(expr: sp.Basic) -> int:
    """The operations and names in an expression, however long it would take to print."""
    return _shape(expr)[0]


@lru_cache(maxsize=50_000)
def _shape(expr: sp.Basic) -> tuple[int, int]:
    """Size and depth as a tree. Shared branches are measured once, so this stays quick."""
    parts = [_shape(part) for part in expr.args]
    return 1 + sum(size for size, _ in parts), 1 + max((depth for _, depth in parts), default=0)


@lru_cache(maxsize=50_000)
def _check_numbers(expr: sp.Basic) -> None:
    if expr.is_Rational and max(abs(expr.p), expr.q).bit_length() > BITS:
        raise InputError("a number has too many digits. Round it, or rescale the units.")
    if expr is sp.zoo or expr is sp.nan:
        raise InputError("it divides by zero or has no value. Correct it.")
    if expr.is_Pow and expr.exp.is_Rational:
        check_power(sp.Dummy(), expr.exp)
    for part in expr.args:
        _check_numbers(part)
    exact = getattr(expr, "is_number", False) and not expr.has(sp.Integral, sp.Limit, sp.Sum)
    if exact and expr.func in (sp.exp, sp.Pow) and math.isinf(abs(complex(expr))):
        raise InputError("a number is past the limit of 1e308. Rescale the units.")
