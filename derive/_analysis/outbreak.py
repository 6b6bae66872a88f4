"""Closed forms for an outbreak by mass action in one susceptible group."""

from dataclasses import dataclass

import sympy as sp

from derive._analysis import logistic as wave
from derive._analysis import structure
from derive._analysis.formula import Formula, Symbols, kernel
from derive._analysis.lambert import Lambert, reduce_to_lambert
from derive._forms.linear import Linear, as_expr
from derive._forms.system import System
from derive._model.records import TIME
from derive._model.values import is_small, tidy, value, vanishes


@dataclass(frozen=True)
class Outbreak:
    system: System
    symbols: Symbols
    group: sp.Symbol
    force: Linear
    size: sp.Expr  # of the group without disease
    population: sp.Expr

    def formulas(self) -> dict[str, Formula]:
        """Their `expr` is still missing, because they are in terms of the symbol R0."""
        peaks = self._logistic_peaks() if self.system.exact_stays else self._orbit_peaks()
        return {"final_size": self._final_size(), **peaks}

    def exact_solution(self) -> sp.Expr | None:
        """The susceptibles from a vanishing seed, with time counted from their steepest fall."""
        if self._time_infected() is None:
            return None
        (first,) = self.force
        pace = self.symbols.R0 * self._attack(0) / self._stay(first)
        values = {
            wave.START: self.symbols.susceptible * self.size,
            wave.DECAY: _distributed(1 - self._attack(0) / self.symbols.susceptible),
            wave.CLOCK: sp.exp(pace * TIME),
        }
        return wave.logistic().s.xreplace(values)

    @property
    def _share(self) -> sp.Expr:
        return tidy(self.size / self.population)

    def _attack(self, seed: sp.Expr) -> sp.Expr:
        """Integrate s'/s = -force over the outbreak: each infection adds R0 to the exposure.

        The largest real root is the outbreak, and that is on branch 0.
        """
        z, r0, susceptible = sp.Dummy(), self.symbols.R0, self.symbols.susceptible
        root = _reduced(susceptible - z - (susceptible - seed) * sp.exp(-r0 * z), z).root(0)
        return _distributed(root)

    def _final_size(self) -> Formula:
        seed, symbols = self.symbols.seed / self._share, self.symbols
        return Formula(
            "From the first integral, by Lambert's W.",
            compact=self._share * self._attack(seed),
            recipe=self._share
            * kernel("lambert.final_size", symbols.R0, seed, symbols.susceptible),
        )

    def _orbit_peaks(self) -> dict[str, Formula]:
        """Where d(infected)/ds depends on s alone, integrate it to where it is 0."""
        if (gain := self._gain()) is None:
            return {}
        r0, susceptible, cap = self.symbols.R0, self.symbols.susceptible, self.symbols.cap
        ceiling = gain * self._share * susceptible
        s, x, u, part = sp.symbols("s x u part", positive=True, cls=sp.Dummy)
        # In units of the start, the slope is -gain (1 - 1/(x s)), with x = R0*susceptible.
        orbit = sp.integrate(1 / (x * s) - 1, s)
        height = sp.expand_log(orbit.xreplace({s: 1 / x}) - orbit.xreplace({s: sp.S.One}))
        # With x = exp(u) the cap is a Lambert equation. Its scale is negative, so the root above
        # the threshold is on branch -1, and there the equation itself gives exp(u).
        lambert = _reduced(sp.expand((height.xreplace({x: sp.exp(u)}) - part) * sp.exp(u)), u)
        inverse = sp.factor((lambert.scale * lambert.root(-1) + lambert.b) / lambert.a)
        return {
            "peak": Formula(
                "From the first integral, where the infected stop rising.",
                compact=self._above_threshold(ceiling * height.xreplace({x: r0 * susceptible})),
                recipe=ceiling * kernel("lambert.log_peak", r0 * susceptible),
            ),
            "max_r0": Formula(
                "The peak's formula, inverted on branch -1 of Lambert's W.",
                compact=inverse.xreplace({part: cap / ceiling}) / susceptible,
                recipe=kernel("lambert.log_peak_inverse", cap, ceiling) / susceptible,
            ),
        }

    def _gain(self) -> sp.Expr | None:
        """The g in d(infected)/ds = -g (1 - threshold/s), if the equations have that shape."""
        system, model = self.system, self.system.model
        if any(p.size > 1 for p in system.passages if p.stay.source in model.infected):
            return None
        if not structure.all_infections_end(model):  # The threshold would not be 1/R0.
            return None
        infections = -system.derivatives[self.group]
        change = sp.Add(*(system.derivatives[x] for x in model.infected))
        if not is_small(change / infections):
            return None
        # `change` is g*infections less an outflow, which must be in proportion to the force.
        leaving = change.xreplace({self.group: sp.S.Zero})
        gain, lost = tidy((change - leaving) / infections), tidy(leaving / as_expr(self.force))
        constant = all(vanishes(e.diff(x)) for e in (gain, lost) for x in model.compartments)
        gain = sp.cancel(gain) if constant else gain
        return tidy(gain) if constant and value(gain, model.parameters) > 0 else None

    def _logistic_peaks(self) -> dict[str, Formula]:
        if (whole := self._time_infected()) is None:
            return {}
        r0, susceptible, cap = self.symbols.R0, self.symbols.susceptible, self.symbols.cap
        method = "From the exact logistic solution of the delay equation."
        ceiling, solution = self._share * susceptible, wave.logistic()
        (first,) = self.force
        stays = tidy(whole / self._stay(first))
        left = 1 - self._attack(0) / susceptible
        lag = sp.Dummy(positive=True)
        if stays != 1:
            height = solution.peak(lag).xreplace({lag: wave.DECAY ** (stays / 2)})
            height = height.xreplace({wave.START: ceiling, wave.DECAY: _distributed(left)})
            # The same height, written so that nothing cancels near the threshold.
            attack = kernel("lambert.final_size", r0, sp.S.Zero, susceptible)
            recipe = self._share * attack * sp.tanh(r0 * attack * stays / 4)
            return {"peak": Formula(method, compact=self._above_threshold(height), recipe=recipe)}
        height = sp.factor(solution.peak(lag).xreplace({wave.DECAY: lag**2, wave.START: 1}))
        part = sp.Dummy(positive=True)
        (at_cap,) = (root for root in sp.solve(height - part, lag) if (1 - root).is_positive)
        # DECAY is exp(-pace*D), and pace*D is R0*susceptible times the unit pace.
        unit_pace = solution.pace.xreplace({wave.C: 1, wave.START: 1, wave.DECAY: at_cap**2})
        inverse = -2 * sp.log(at_cap) / sp.expand(unit_pace)
        return {
            "peak": Formula(
                method,
                compact=self._above_threshold(
                    ceiling * height.xreplace({lag: sp.sqrt(_distributed(left))})
                ),
                recipe=ceiling * kernel("lambert.logistic_peak", r0 * susceptible),
            ),
            "max_r0": Formula(
                method,
                compact=inverse.xreplace({part: cap / ceiling}) / susceptible,
                recipe=kernel("lambert.logistic_peak_inverse", cap, ceiling) / susceptible,
            ),
        }

    def _time_infected(self) -> sp.Expr | None:
        """The sum of the stays, if all take one chain of fixed stays and only the first infects.

        The first compartment then holds s(t - D) - s(t), which is the logistic wave's equation.
        """
        model = self.system.model
        exact = {stay.source: stay for stay in self.system.exact_stays if stay.shape == sp.oo}
        touching = [f for f in model.flows if {f.source, f.target} & set(model.infected)]
        if len(self.force) != 1 or any(
            f.source != self.group or f.target not in self.force for f in touching
        ):
            return None
        (x,), chain = self.force, []
        while x in exact and x not in chain:
            chain.append(x)
            onward = [target for target in exact[x].targets if target in model.infected]
            if not onward:
                return sp.Add(*map(self._stay, chain))
            if len(exact[x].targets) > 1:
                break
            (x,) = onward
        return None

    def _stay(self, compartment: sp.Symbol) -> sp.Expr:
        return next(s.mean for s in self.system.exact_stays if s.source == compartment)

    def _above_threshold(self, height: sp.Expr) -> sp.Expr:
        return sp.Piecewise((height, self.symbols.R0 * self.symbols.susceptible > 1), (0, True))


def _distributed(expr: sp.Expr) -> sp.Expr:
    """Multiplied out, but not inside W."""
    aside = {w: sp.Dummy() for w in expr.atoms(sp.LambertW)}
    return sp.expand_mul(expr.xreplace(aside)).xreplace({v: k for k, v in aside.items()})


def _reduced(expr: sp.Expr, unknown: sp.Symbol) -> Lambert:
    reduced = reduce_to_lambert(expr, unknown)
    assert reduced, expr
    return reduced[0]
