"""One solution of a form to some 50 digits, by Taylor's method.

It shares no code with the generated solvers. With delays, all steps have one length that divides
every delay, so the past is read off as stored coefficients and each jump falls on a step's end.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple

import sympy as sp
from mpmath import mp

from derive._claims import balls
from derive._claims.balls import Ball, Imprecise, Number
from derive._claims.evaluation import Evaluation
from derive._claims.motion import Motion, exposure
from derive._claims.nodes import T, Value
from derive._claims.records import Undecided
from derive._claims.series import Series, Tape

_MOST_WORK = 2_000  # steps, times the square root of the number of states
_SPARE_DIGITS = 10  # between the error of one step and the error that is claimed for the run


class _Piece(NamedTuple):
    time: Fraction
    series: dict[str, Series]
    peak: dict[str, Decimal]  # the largest size so far


class _Cohort(NamedTuple):
    leaves: Fraction
    compartment: str
    size: Decimal
    exposure: Decimal  # on entry


class Solution:
    """It runs on as far as it is asked to. `inputs` gives the parameters and the start."""

    def __init__(self, motion: Motion, inputs: Evaluation) -> None:
        self._motion, self._inputs, self._digits = motion, inputs, mp.dps + 2
        self._order = self._digits + 6
        rates = motion.rates(late=False)
        past = {x for rate in rates.values() for x in rate.atoms(Value)}
        if any(x.name not in rates for x in past):
            raise Undecided("Solutions with a gamma stay need its shape fixed at a whole number.")
        self._lags = {x: self._exactly(T - x.time) for x in past}
        steps = {x for rate in rates.values() for x in rate.atoms(sp.Heaviside)}
        self._switches = {x: self._exactly(T - x.args[0] / x.args[0].diff(T)) for x in steps}
        self.switches = sorted(time for time in self._switches.values() if time > 0)
        self._stays = {x: self._exactly(mean) for x, mean in motion.fixed.items()}
        self._unit = (
            _common_divisor([*self._stays.values(), *self.switches]) if self._stays else None
        )
        self.work, self.exhausted = 0, False  # terms worked out, and whether steps ran out
        self._leaves: dict[sp.Expr, Series] = {x: [] for x in (T, *past, *steps)}
        self._most_steps = _MOST_WORK / math.sqrt(len(rates))
        with self._arithmetic():
            self._tape = Tape(self._leaves.get, self._constant)
            self._rates = {x: self._tape.series(rate) for x, rate in rates.items()}
            self._restart(self._unit)

    @property
    def time_scale(self) -> Fraction:
        """A time over which the start changes markedly."""
        if self._stays:
            return max(self._stays.values())
        self.value(self._motion.compartments[0], Fraction(0))
        step = self._pieces[1].time if self._pieces[1:] else self._time
        return Fraction(f"{float(step):.0e}") if step < 10**90 else Fraction(1)

    def kinks(self, low: Fraction, high: Fraction) -> list[Fraction]:
        if self._unit is None:
            return [time for time in self.switches if low < time < high]
        first, last = math.floor(low / self._unit) + 1, math.ceil(high / self._unit)
        if last - first > 12:
            raise Imprecise
        return [k * self._unit for k in range(first, last)]

    def value(self, name: str, time: Number | None) -> Number:
        with self._arithmetic():
            if time is None:
                return self._final(name)
            # Before the start any finite value will do, as a step multiplies it by zero.
            when = max(balls.fraction(time, self._digits + 5), Fraction(0))
            while self._time <= when:
                self._allow(when / self._step if self._step else 0)
                self._advance()
            index = bisect_right(self._pieces, when, key=lambda piece: piece.time) - 1
            piece = self._pieces[index]
            found = _horner(piece.series[name], _decimal(when - piece.time))
            return self._number(found, piece.peak[name].scaleb(_SPARE_DIGITS - self._digits))

    def _final(self, name: str) -> Number:
        """The value once two successive stretches show that the run has come to rest."""
        names = self._motion.compartments
        wait = sum(self._stays.values(), max(self.switches, default=Fraction(0)))
        while True:
            stretch = len(self._pieces) // 8
            if stretch and self._pieces[-stretch].time + wait < self._time:
                a, b, c = (self._pieces[-1 - k * stretch] for k in (2, 1, 0))
                earlier, later = (
                    max(abs(p.series[x][0] - q.series[x][0]) / (c.peak[x] or 1) for x in names)
                    for p, q in ((a, b), (b, c))
                )
                error = Decimal(1).scaleb(_SPARE_DIGITS + 2 - self._digits)
                if later <= error and later <= max(earlier / 10, error.scaleb(-_SPARE_DIGITS)):
                    return self._number(c.series[name][0], error * c.peak[name])
            self._advance()

    def _number(self, value: Decimal, error: Decimal) -> Number:
        return balls.around(mp.mpf(str(value)), mp.mpf(str(error)))

    @contextmanager
    def _arithmetic(self) -> Iterator[None]:
        try:
            with localcontext(Context(prec=self._digits + 8, Emax=MAX_EMAX, Emin=MIN_EMIN)):
                yield
        except ArithmeticError:
            raise Imprecise from None

    def _exactly(self, expr: sp.Expr) -> Fraction:
        value = self._inputs(sp.expand(expr))
        if isinstance(value, Ball):
            raise Imprecise
        return value

    def _constant(self, expr: sp.Expr) -> Decimal | None:
        if expr.has(T):
            return None
        if not balls.is_real(value := self._inputs(expr)):
            raise Imprecise
        return _decimal(balls.fraction(value, self._digits + 5))

    def _restart(self, step: Fraction | None) -> None:
        self._step, self._time = step, Fraction(0)
        self._pieces: list[_Piece] = []
        self._state = {x: self._constant(self._motion.start[x]) or Decimal(0) for x in self._rates}
        self._cohorts = [_Cohort(d, x, self._state[x], Decimal(0)) for x, d in self._stays.items()]

    def _allow(self, steps: Fraction | int) -> None:
        if steps > self._most_steps:
            self.exhausted = True
            raise Imprecise

    def _advance(self) -> None:
        self._allow(len(self._pieces))
        self.work += self._order * len(self._rates)
        self._release()
        series = self._expand()
        before = self._pieces[-1].peak if self._pieces else dict.fromkeys(series, Decimal(0))
        reach = min(
            self._reach(c, before[x] if self._step else Decimal(0)) for x, c in series.items()
        )
        if self._step and reach < self._step:
            self._restart(self._step / math.ceil(self._step / reach * Fraction(5, 4)))
            return
        step = self._step or min(
            [reach, *(t - self._time for t in self.switches if t > self._time)]
        )
        self._state = {x: _horner(c, _decimal(step)) for x, c in series.items()}
        sizes = {x: _horner([abs(y) for y in c[:4]], _decimal(step)) for x, c in series.items()}
        peak = {x: max(before[x], sizes[x], abs(self._state[x])) for x in series}
        self._pieces.append(_Piece(self._time, series, peak))
        self._time += step

    def _release(self) -> None:
        """Move on the cohorts whose stay ends now."""
        state, due = self._state, [each for each in self._cohorts if each.leaves == self._time]
        for _, name, size, entry in due:
            survivors = size * (entry - state.get(exposure(name), entry)).exp()
            state[name] -= survivors
            for target, share in self._motion.stays[name].targets.items():
                if target is None:
                    continue
                x, part = target.name, survivors * (self._constant(self._motion.own(share)) or 0)
                state[x] += part
                if x in self._stays:
                    now = state.get(exposure(x), Decimal(0))
                    self._cohorts.append(_Cohort(self._time + self._stays[x], x, part, now))
                elif x in self._motion.stays and (stages := self._motion.stages(x)):
                    state[stages[0]] += part

    def _expand(self) -> dict[str, Series]:
        series = {x: [value] for x, value in self._state.items()}
        flat = [Decimal(0)] * self._order
        self._leaves[T][:] = [_decimal(self._time), Decimal(1), *flat]
        for step, time in self._switches.items():
            rising = balls.sign(self._inputs(step.args[0].diff(T))) > 0
            self._leaves[step][:] = [Decimal(rising == (self._time >= time)), *flat]
        present = [(self._leaves[x], series[x.name]) for x, lag in self._lags.items() if not lag]
        for x, lag in self._lags.items():
            if lag and self._step:
                # Before the start any finite value will do, as a step multiplies it by zero.
                index = len(self._pieces) - int(lag / self._step)
                self._leaves[x][:] = (
                    self._pieces[index].series[x.name] if index >= 0 else [Decimal(1), *flat]
                )
        for k in range(self._order):
            for leaf, source in present:
                leaf[k:] = [source[k]]
            self._tape.extend(k)
            for x, rate in self._rates.items():
                series[x].append(rate[k] / (k + 1))
        return series

    def _reach(self, c: Series, floor: Decimal) -> Fraction:
        """The step over which the last terms stay below the tolerance, relative to the first."""
        orders = [k for k, x in enumerate(c) if x]
        first, last = ([(k, _log10(c[k])) for k in each] for each in (orders[:3], orders[-2:]))
        first += [(0, _log10(floor))] if floor else []
        steps = (
            max(((size - self._digits - end) / (n - k) for k, size in first if k < n), default=0)
            for n, end in last
            if n > self._order - 4
        )
        return Fraction(f"{10 ** min(max(min(steps, default=100), -100), 100):.1e}")


def _log10(x: Decimal) -> float:
    return x.adjusted() + math.log10(abs(x.scaleb(-x.adjusted())))


def _decimal(x: Fraction) -> Decimal:
    return Decimal(x.numerator) / x.denominator


def _horner(series: Series, x: Decimal) -> Decimal:
    total = Decimal(0)
    for coefficient in reversed(series):
        total = total * x + coefficient
    return total


def _common_divisor(times: list[Fraction]) -> Fraction:
    scale = math.lcm(*(time.denominator for time in times))
    return Fraction(math.gcd(*(int(time * scale) for time in times)), scale)
