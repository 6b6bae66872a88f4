"""The exact solution of s' = -c s (s(t - D) - s), found from an ansatz."""

from dataclasses import dataclass
from functools import cache

import sympy as sp

C, START, DECAY, CLOCK = sp.symbols("c start decay clock", positive=True, cls=sp.Dummy)


@dataclass(frozen=True)
class Logistic:
    """In these symbols: s falls from START, CLOCK is exp(pace*t), and DECAY is exp(-pace*D)."""

    s: sp.Expr
    pace: sp.Expr

    def peak(self, lag: sp.Expr) -> sp.Expr:
        """The largest drop of s over a time in which the clock grows by 1/lag^2."""
        root = sp.Dummy(positive=True)
        drop = self.s.xreplace({CLOCK: CLOCK * root**2}) - self.s
        (moment,) = sp.solve(sp.numer(sp.factor(drop.diff(CLOCK))), CLOCK)
        return sp.factor(drop.xreplace({CLOCK: moment}).xreplace({root: lag}))


@cache
def logistic() -> Logistic:
    """Try a logistic fall. The equation becomes a polynomial in the clock, which must vanish."""
    end, pace = sp.symbols("end pace", positive=True, cls=sp.Dummy)
    s = end + (START - end) / (1 + CLOCK)
    residual = pace * CLOCK * s.diff(CLOCK) + C * s * (s.xreplace({CLOCK: CLOCK * DECAY}) - s)
    moving = sp.numer(sp.factor(residual / (START - end)))
    (found,) = sp.solve(sp.Poly(moving, CLOCK).coeffs(), [end, pace], dict=True)
    if sp.cancel(residual.xreplace(found)) != 0:
        raise ArithmeticError("the logistic ansatz does not solve the delay equation")
    return Logistic(s.xreplace(found), found[pace])
