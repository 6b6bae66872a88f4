"""The conditions on the parameters under which a model makes sense."""

import math
from collections.abc import Iterator, Mapping

import sympy as sp

from derive._errors import InputError, shorten
from derive._model.records import TIME, Condition, Flow, Stay
from derive._model.values import value

Defaults = Mapping[sp.Symbol, sp.Expr]


def stay_conditions(stay: Stay, defaults: Defaults) -> list[Condition]:
    conditions = [Condition(stay.mean, True, f"the stay in {stay.source}")]
    if stay.shape != sp.oo:
        conditions.append(Condition(stay.shape, True, f"the shape of the stay in {stay.source}"))
    conditions += [
        Condition(share, False, f"the share from {stay.source} to {target}")
        for target, share in stay.targets.items()
    ]
    for condition in conditions:
        check_condition(condition, defaults)
    return [each for condition in conditions for each in _simplest(condition, defaults)]


def rate_conditions(flow: Flow, defaults: Defaults, sizes: Defaults) -> list[Condition]:
    """Each constant factor of a rate keeps the sign that it has at the defaults.

    A parameter inside a function or a seasonal term, such as a phase, stays free.
    """
    role = f"the flow from {flow.source or 'outside'} to {flow.target or 'outside'}"
    constant, rest = flow.rate.as_independent(TIME, *sizes, as_Add=False)
    anywhere = {**defaults, **dict.fromkeys(sizes, 0.7), TIME: 0.3}
    unusable = math.isnan(value(constant, defaults)) or flow.rate.has(sp.I)
    if unusable or all(math.isnan(value(flow.rate, anywhere | at)) for at in ({}, dict(sizes))):
        raise InputError(
            f"{shorten(str(flow.written))!r} has no finite value at the defaults. Correct it."
        )
    if value(constant, defaults) < 0 and not rest.has(sp.Add, sp.Function):
        raise InputError(
            f"{shorten(str(flow.written))!r} is negative at the defaults. "
            "Make the rate, and its share, positive: 'from' and 'to' give the direction."
        )
    return [
        Condition(base, exponent.is_negative is True, f"a factor of {role}")
        for base, exponent in _constant_factors(flow.rate, set(sizes))
        if base.free_symbols and value(base, defaults) >= 0
    ]


def check_condition(condition: Condition, defaults: Defaults) -> None:
    found = value(condition.expr, defaults)
    if not (found > 0 if condition.strict else found >= 0):
        shown = "has no finite value" if math.isnan(found) else f"is {found:g}"
        written = f", {shorten(str(condition.expr))}," if condition.expr.free_symbols else ""
        advice = "Make it positive" if condition.strict else "Make it 0 or positive"
        raise InputError(f"{condition.role}{written} {shown} at the defaults. {advice}.")


def distinct(conditions: list[Condition]) -> tuple[Condition, ...]:
    """One condition for each expression, the strict one where there are both."""
    kept: dict[sp.Expr, Condition] = {}
    for condition in conditions:
        if condition.expr not in kept or condition.strict > kept[condition.expr].strict:
            kept[condition.expr] = condition
    return tuple(sorted(kept.values(), key=lambda condition: not condition.expr.is_Symbol))


def _simplest(condition: Condition, defaults: Defaults) -> Iterator[Condition]:
    """A stay of 1/gamma asks for a positive gamma, which is the clearer message."""
    if not condition.expr.free_symbols:
        return
    base, exponent = condition.expr.as_coeff_Mul()[1].as_base_exp()
    if exponent == -1 and value(base, defaults) > 0:
        yield Condition(base, True, f"it sets {condition.role}")
    else:
        yield condition


def _constant_factors(
    expr: sp.Expr, compartments: set[sp.Symbol]
) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    for factor in sp.Mul.make_args(expr):
        base, exponent = factor.as_base_exp()
        if not factor.free_symbols & {TIME, *compartments}:
            yield base, exponent
        elif base.is_Add and base.free_symbols & compartments:
            for term in base.args:
                yield from _constant_factors(term, compartments)
