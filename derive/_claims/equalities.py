"""Equalities among the conditions, solved for one variable each. No solution is left out."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from derive._claims.algebra import coefficients, multiplied_out
from derive._claims.nodes import ordered
from derive._claims.records import Condition, Undecided
from derive._claims.signs import Signs, signs_under


class Branch(NamedTuple):
    pins: dict[sp.Symbol, sp.Expr]
    conditions: list[Condition]  # inequalities in the variables that remain


def branches(conditions: Sequence[Condition], unknowns: Sequence[sp.Symbol]) -> Iterator[Branch]:
    """Branches that together cover the conditions. Earlier unknowns are solved for first."""
    equality = next((each for each in conditions if each.sign == "="), None)
    if equality is None:
        yield Branch({}, list(conditions))
        return
    others = [each for each in conditions if each != equality]
    for pin, more in _solutions(equality.expr, unknowns, others):
        for pins, rest in branches(pinned([*more, *others], pin), unknowns):
            yield Branch({x: value.xreplace(pins) for x, value in pin.items()} | pins, rest)


def pinned(conditions: Sequence[Condition], pins: Mapping[sp.Symbol, sp.Expr]) -> list[Condition]:
    return [Condition(expr.xreplace(pins), sign) for expr, sign in conditions]


def _solutions(
    expr: sp.Expr, unknowns: Sequence[sp.Symbol], others: Sequence[Condition]
) -> Iterator[Branch]:
    if expr.has(sp.nan, sp.zoo):
        return
    top, bottom = sp.fraction(sp.together(expr))
    defined = [Condition(bottom, "!=")] if bottom.free_symbols else []
    if (top := multiplied_out(top)) == 0:
        yield Branch({}, defined)
        return
    signs = signs_under(each for each in others if each.expr.free_symbols <= top.free_symbols)
    for factor in sp.Mul.make_args(sp.factor(top)):
        base = factor.base if factor.is_Pow and factor.exp.is_positive else factor
        if not signs.shows(base, "!="):
            for pin, more in _roots(multiplied_out(base), unknowns, signs):
                yield Branch(pin, more + defined)


def _roots(expr: sp.Expr, unknowns: Sequence[sp.Symbol], signs: Signs) -> Iterator[Branch]:
    present = [x for x in unknowns if x in expr.free_symbols]
    polynomials = {x: found for x in present if (found := coefficients(expr, x))}
    linear = [(x, *found) for x, found in polynomials.items() if len(found) == 2]
    for x, slope, rest in sorted(linear, key=lambda each: not signs.shows(each[1], "!=")):
        yield Branch({x: -rest / slope}, [Condition(slope, "!="), *_real(rest / slope)])
        if not signs.shows(slope, "!="):
            yield Branch({}, [Condition(slope, "="), Condition(rest, "=")])
        return
    for x, found in polynomials.items():
        if len(found) == 3 and signs.shows(found[0], "!="):
            a, b, c = found
            for way in (1, -1):
                root = (-b + way * sp.sqrt(b**2 - 4 * a * c)) / (2 * a)
                yield Branch({x: root}, [Condition(b**2 - 4 * a * c, ">=")])
            return
        if all(number.is_Rational for number in found):
            yield from (Branch({x: root}, []) for root in ordered(set(sp.real_roots(expr))))
            return
    for kernel in ordered(expr.atoms(sp.exp, sp.log, sp.Abs, sp.LambertW, sp.Pow)):
        plain = expr.xreplace({kernel: (y := sp.Dummy())})
        found = coefficients(plain, y)
        alone = kernel.free_symbols.intersection(present) - plain.free_symbols
        if not (alone and found and len(found) == 2 and signs.shows(found[0], "!=")):
            continue
        if (inverses := _inverses(kernel, -found[1] / found[0])) is not None:
            yield from (Branch({}, each) for each in inverses)
            return
    if present:
        raise Undecided(f"The checker cannot solve {expr} = 0. Solve it for one name.")
    yield Branch({}, [Condition(expr, ">="), Condition(-expr, ">=")])


def _real(value: sp.Expr) -> list[Condition]:
    """A square is at least 0 just when the value is real."""
    return [] if value.is_real or value.is_rational_function() else [Condition(value**2, ">=")]


def _inverses(kernel: sp.Expr, y: sp.Expr) -> list[list[Condition]] | None:
    """The ways in which a function of a real argument takes the real value y."""
    x = kernel.args[0]
    if not (x.is_real or x.is_rational_function()) or _real(y):
        return None
    match kernel:
        case sp.exp():
            return [[Condition(y, ">"), Condition(x - sp.log(y), "=")]]
        case sp.log():
            return [[Condition(x - sp.exp(y), "=")]]
        case sp.Abs():
            return [[Condition(y, ">="), Condition(x - way * y, "=")] for way in (1, -1)]
        case sp.LambertW() if kernel.args[1:] in ((), (-1,)):
            side = -1 if kernel.args[1:] else 1
            return [[Condition(side * (y + 1), ">="), Condition(x - y * sp.exp(y), "=")]]
        case sp.Pow() if kernel.exp.is_Rational and 0 < kernel.exp < 1:
            return [[Condition(y, ">="), Condition(x - y ** (1 / kernel.exp), "=")]]
    return None
