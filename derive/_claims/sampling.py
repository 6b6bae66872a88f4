"""Points across a domain: plain ones, edges, places where the claim changes, and far magnitudes."""

import random
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import cycle, islice, product

import sympy as sp
from mpmath import mp

from derive._claims import balls
from derive._claims.balls import Ball, NoValue, Number
from derive._claims.crossings import crossings
from derive._claims.domain import GAP, Domain
from derive._claims.evaluation import Evaluation, Point
from derive._claims.nodes import is_costly, marks_in, switches
from derive._claims.records import Condition

FIRST_GAP = Fraction(1, 10**60)
_PLAIN = [Fraction(k, 10) for k in (2, 3, 4, 6, 7, 8, 12, 15, 20, 25, 30, 40, 50, 70)]
_SHARES = [Fraction(k, 100) for k in (1, 5, 10, 15, 20, 30, 35, 40, 55, 60, 70, 90)]
_OFFSETS = (1, 2, 4, 9, 16, 30)  # decimal places from an edge
_SPANS = (2, 4, 12, 40)  # decades on each side of 1
_REMOTE = (100, 400, 10**4, 10**40)  # decades, for what changes only as a logarithm does
_REPAIRS, _TRIES = 12, 16


def landmarks(expr: sp.Basic) -> list[sp.Expr]:
    """Expressions near whose zeros a formula tends to go wrong."""
    parts = expr.atoms(sp.Function, sp.Pow)
    found = {x for f in parts for x in f.args if isinstance(x, sp.Expr)}
    found = {y for x in found for y in x.atoms(sp.Add)} | {*switches(expr)}
    found |= {f.args[0] - 1 for f in expr.atoms(sp.log)}
    for f in expr.atoms(sp.LambertW):
        found |= {f.args[0] + sp.exp(-1), *(f.args[0].diff(x) for x in f.free_symbols)}
    return marks_in(expr, found)


class Sampler:
    """Seeded, so that a verdict and its evidence repeat. All points that it gives are feasible."""

    def __init__(self, domain: Domain, defaults: Mapping[sp.Symbol, sp.Expr]) -> None:
        self.domain, self._random = domain, random.Random(0)
        self._defaults = {x: Fraction(y.p, y.q) for x, y in defaults.items() if y.is_Rational}
        self._signs = {x: sign for x, sign in domain.conditions if x.is_Symbol and sign != "!="}
        self._signs |= {x: sign for x, sign in domain.conditions if x.is_Symbol and sign == ">"}
        self._pool: list[Point] = []

    def at(self, point: Point) -> Evaluation:
        return Evaluation(point, self.domain.definitions)

    def plain(self, count: int) -> Iterator[Point]:
        """The defaults if they will do, and then round numbers of a moderate size."""
        found = 0
        for k in range(4 * count + 20 if self.domain.variables else 1):
            point = self._draw(0, {} if k else self._defaults)
            for each in self._repaired(point, self.domain.conditions):
                found += 1
                yield each
            if found >= count or (not found and k >= _TRIES):
                return

    def like(self, point: Point) -> Iterator[Point]:
        """A point that keeps another's values where it can."""
        yield from self._repaired(self._draw(0, point), self.domain.conditions)

    def nudged(self, point: Point, movable: Collection[sp.Symbol]) -> Iterator[Point]:
        """An infeasible point, with one value moved no further than to the edge of the domain."""
        point = {x: point[x] for x in (GAP, *self.domain.variables)}
        for expr, _ in self.violated(point, self.domain.conditions)[:1]:
            for x in (x for x in self._variables(expr) if x in movable):
                for root in crossings(expr, x, self.at(point), positive=True):
                    if self._accept(moved := {**point, x: root}):
                        yield moved

    def far(self, count: int) -> Iterator[Point]:
        for span in islice(cycle(_SPANS), count if self.domain.variables else 0):
            yield from self._repaired(self._draw(span), self.domain.conditions)

    def remote(self, point: Point, exprs: Sequence[sp.Expr]) -> Iterator[Point]:
        """A point taken towards the open ends of the domain, along the variables of `exprs`.

        These may be infeasible.
        """
        moving = self._variables(whole := sp.Tuple(*exprs))
        groups = [[x] for x in moving] + [list(self.domain.variables)] * (len(point) > 2)
        for decades, way in product(_REMOTE, (1, -1)):
            exact = decades < 1_000
            factor = (Fraction(10) if exact else mp.mpf(10)) ** (way * decades)
            scale = factor if exact else balls.around(factor)
            for group in groups:
                yield {**point, **{x: balls.multiply([point[x], scale]) for x in group}}
        edges = (x for x, _ in self.domain.near(whole) if not (x.is_Symbol or is_costly(x)))
        for expr, x in ((expr, x) for expr in edges for x in moving if expr.has(x)):
            for root in crossings(expr, x, self.at(point), positive=x in self._signs):
                for decades, way in product(_REMOTE[:2], (1, -1)):
                    yield {**point, x: balls.add([root, Fraction(way, 10**decades)])}

    def irregular(self, count: int) -> Iterator[Point]:
        """Points with no short decimals, on which a period could not fall by chance."""
        for _ in range(count):
            for point in self._repaired(self._draw(0), self.domain.conditions):
                # A repair gives round numbers, so it comes first.
                for x in self.domain.variables:
                    point = self._jogged(point, x)
                self._pool.append(point)
                yield point

    def has_a_point(self) -> bool:
        """Whether one of a few draws is feasible as it stands."""
        return any(not self.violated(self._draw(0), self.domain.conditions) for _ in range(12))

    def regions(self, exprs: Sequence[sp.Expr], count: int) -> Iterator[Point]:
        """Points for each combination of signs that some expressions can have."""
        few = 2 ** len(exprs) <= count
        every = cycle(product((1, -1), repeat=len(exprs) if few else 0))
        for ways in islice(every, count if exprs else 0):
            ways = ways or tuple(self._random.choice((1, -1)) for _ in exprs)
            more = [Condition(way * x, ">") for way, x in zip(ways, exprs, strict=True)]
            yield from self._repaired(self._draw(0), [*self.domain.conditions, *more])

    def edges(self, exprs: Sequence[sp.Expr], count: int) -> Iterator[Point]:
        """Points on and beside the zeros of the conditions and of `exprs`, corners included."""
        every = dict.fromkeys([*exprs, *(x for x, _ in self.domain.conditions if not is_costly(x))])
        targets = [(expr, x) for expr in every for x in self._variables(expr)]
        self._random.shuffle(targets)
        # Each expression has its turn before any has a second.
        first = list({expr: (expr, x) for expr, x in targets}.values())
        for k, target in enumerate(
            islice(cycle(first + targets), max(count, min(len(first), 4 * count)))
        ):
            if not self._pool:
                return
            point = self._random.choice(self._pool[: 8 if k < len(first) else None])
            for expr, x in [target, *self._random.choices(targets, k=k % 3)]:
                found = [each for each in self.beside(expr, x, point) if self._accept(each)]
                yield from found
                point = self._random.choice(found or [point])

    def beside(self, expr: sp.Expr, x: sp.Symbol, point: Point) -> Iterator[Point]:
        """Points at and around each zero along one variable. They may be infeasible."""
        for root in crossings(expr, x, self.at(point), positive=x in self._signs)[:6]:
            places = [_OFFSETS[0], *self._random.sample(_OFFSETS[1:], 2)]
            with suppress(NoValue):
                near = [_shifted(root, way, k) for k in sorted(places) for way in (1, -1)]
                yield from ({**point, x: value} for value in (root, *near))

    def violated(self, point: Point, conditions: Sequence[Condition]) -> list[Condition]:
        at, found = self.at(point), []
        for condition in conditions:
            try:
                found += [] if at.meets(condition) else [condition]
            except NoValue:
                found.append(condition)
        return found

    def _jogged(self, point: Point, x: sp.Symbol) -> Point:
        """One value moved by a fraction over a prime, as far as the domain has room."""
        share = Fraction(self._random.randint(1, 918), 7_919)
        for places, way in product((0, *_OFFSETS, 46), (-1, 1)):
            moved = {**point, x: balls.multiply([point[x], 1 + way * share / 10**places])}
            if not self.violated(moved, self.domain.conditions):
                return moved
        return point

    def _accept(self, point: Point) -> bool:
        # More digits do not sharpen a root that is known roughly, so it must be clear of the edges.
        blurred = {x: _blurred(value) for x, value in point.items()}
        feasible = not self.violated(blurred, self.domain.conditions)
        self._pool += [point] * feasible
        return feasible

    def _variables(self, expr: sp.Expr) -> list[sp.Symbol]:
        symbols = expr.free_symbols
        return [x for x in self.domain.variables if x in symbols]

    def _repaired(self, point: Point, conditions: Sequence[Condition]) -> Iterator[Point]:
        """Cross the edge of one broken condition at a time, where that breaks the fewest."""
        for _ in range(_REPAIRS):
            if not (broken := self.violated(point, conditions)):
                self._pool.append(point)
                yield point
                return
            condition = self._random.choice(broken)
            if not (variables := self._variables(condition.expr)):
                return
            x = self._random.choice(variables)
            best: tuple[int, Point] = (len(broken) + 1, {**point, x: self._draw(0)[x]})
            for value in self._across(condition.expr, x, point):
                if self.violated(moved := {**point, x: value}, [condition]):
                    continue
                if len(still := self.violated(moved, conditions)) < best[0]:
                    best = (len(still), moved)
                if not still:
                    break
            point = best[1]

    def _across(self, expr: sp.Expr, x: sp.Symbol, point: Point) -> Iterator[Number]:
        roots = crossings(expr, x, self.at(point), positive=x in self._signs)
        self._random.shuffle(roots)
        for root in roots[:3]:
            with suppress(NoValue):
                factor = self._random.choice(_PLAIN[6:])
                rounded = balls.fraction(balls.ball(root), 2)
                yield from (rounded * factor, balls.fraction(balls.ball(rounded / factor), 2))
                yield from (_shifted(root, way, k) for k in (*_OFFSETS, 44) for way in (1, -1))
                yield root

    def _draw(self, span: int, kept: Point | None = None) -> dict[sp.Symbol, Number]:
        choose, chance = self._random.choice, self._random.random
        point: dict[sp.Symbol, Number] = {GAP: FIRST_GAP}
        crowd = choose((1, 1 + len(self.domain.scales) // 3))
        for x in self.domain.variables:
            is_state = x in self.domain.scales
            value = choose(_SHARES) / crowd if is_state else choose(_PLAIN)
            if span and chance() < 0.7:
                decades = self._random.randint(-span, span)
                value *= Fraction(10) ** (-abs(decades) if is_state and chance() < 0.8 else decades)
            if x not in self._signs and chance() < 0.5:
                value = -value
            if span and self._signs.get(x) != ">" and chance() < 0.1:
                value = Fraction(0)
            if is_state:
                with suppress(NoValue, KeyError):
                    value *= balls.fraction(self.at(point)(self.domain.scales[x]), 6)
            point[x] = kept.get(x, value) if kept else value
        return point


def _blurred(x: Number) -> Number:
    return Ball(x.middle, x.radius * 10**30) if isinstance(x, Ball) else x


def _shifted(root: Number, way: int, places: int) -> Fraction:
    """A short decimal that differs from `root` in about the given place."""
    if balls.vanishes(root):
        return Fraction(way, 10**places)
    moved = balls.fraction(root) * (1 + Fraction(way, 10**places))
    return balls.fraction(balls.ball(moved), places + 2)
