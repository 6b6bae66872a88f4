"""The reduction of an equation to Lambert's W, with its branches."""

from dataclasses import dataclass

import sympy as sp

from derive._model.values import is_small, may_vanish, stand_ins, tidy, vanishes


@dataclass(frozen=True)
class Lambert:
    """The equation x + b = a exp(-x), in which x is `scale` times the unknown.

    Its roots are x = W_k(a exp(b)) - b, one for each branch. Only branches 0 and -1 can be real,
    and then branch 0 gives the larger x.
    """

    a: sp.Expr
    b: sp.Expr
    scale: sp.Expr

    @property
    def argument(self) -> sp.Expr:
        return sp.powsimp(self.a * sp.exp(sp.expand(self.b)), combine="exp")

    def root(self, branch: sp.Expr | int) -> sp.Expr:
        return (sp.LambertW(self.argument, branch, evaluate=branch == 0) - self.b) / self.scale

    def residual(self, unknown: sp.Expr) -> sp.Expr:
        x = self.scale * unknown
        return x + self.b - sp.powsimp(self.a * sp.exp(sp.expand(-x)), combine="exp")

    def other_real_root(self, known: sp.Expr) -> sp.Expr:
        """One real root has W = x + b, which is on branch -1 just if that is below -1."""
        depth = tidy(-(self.scale * known + self.b))
        return sp.Piecewise((self.root(0), depth >= 1), (self.root(-1), True))


def reduce_to_lambert(expr: sp.Expr, unknown: sp.Symbol) -> tuple[Lambert, list[sp.Expr]] | None:
    """Read `expr = 0` as a line meeting one exponential, if it is that once fractions are cleared.

    The list has the roots of the cleared denominator that the equation gained that way.
    """
    decay, aside, scales = sp.Dummy(), {}, set()
    for power in expr.atoms(sp.exp):
        if power.has(unknown):
            scales.add(-sp.expand(power.args[0].diff(unknown)))
            aside[power] = decay * power.xreplace({unknown: 0})
    expr = expr.xreplace(aside)
    if len(scales) != 1 or not is_small(expr) or not expr.is_rational_function(unknown, decay):
        return None
    scale = scales.pop()
    constants, back = stand_ins(expr)
    top, bottom = sp.fraction(sp.cancel(expr.xreplace(constants)))
    terms = sp.Poly(top, unknown, decay).as_dict()
    if scale.has(unknown) or not {(1, 0), (0, 1)} <= terms.keys() <= {(0, 0), (1, 0), (0, 1)}:
        return None
    a, b = (
        tidy(scale * terms.get(key, 0) / terms[1, 0]).xreplace(back) for key in ((0, 1), (0, 0))
    )
    equation = Lambert(-a, b, scale)
    poles = (tidy(pole).xreplace(back) for pole in sp.roots(bottom, unknown))
    gained = [pole for pole in poles if may_vanish(equation.residual(pole))]
    # A pole that cannot be shown to be a root, or not to be one, leaves the branches unknown.
    return (equation, gained) if all(vanishes(equation.residual(x)) for x in gained) else None
