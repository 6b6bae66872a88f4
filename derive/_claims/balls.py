"""Numbers that know their error: exact fractions where possible, and otherwise balls.

A ball's radius is carried through every operation, so that cancellation and absorption show up
as a wide ball and never as a wrong verdict. All arithmetic is at mpmath's current precision.
"""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any, NamedTuple, TypeAlias

from mpmath import libmp, mp

_NARROW = mp.mpf(1e-8)  # up to this width, a function's error follows from its slope
_ZERO, _ONE = Fraction(0), Fraction(1)
_NOT_FINITE = (libmp.finf, libmp.fninf, libmp.fnan)


class Ball(NamedTuple):
    middle: Any  # real or complex
    radius: Any


Number: TypeAlias = Fraction | Ball


class NoValue(Exception):
    """An expression gives no usable number at a point."""


class Singular(NoValue):
    """A division by zero, or the like."""


class Imprecise(NoValue):
    """The working precision, or a numerical method, is not enough here."""


def ball(x: Number) -> Ball:
    return x if isinstance(x, Ball) else _rounded(x.numerator, x.denominator, mp.prec)


def around(middle: Any, radius: Any = mp.zero) -> Number:
    if not isinstance(middle, mp.mpf):
        middle = mp.convert(middle) if middle.imag else mp.convert(middle.real)
    parts = middle._mpc_ if isinstance(middle, mp.mpc) else (middle._mpf_,)
    return _ball(middle, parts, mp.convert(radius)._mpf_)


# Most of a search's time goes here, so radii are worked out on mpmath's raw numbers, rounded up.
def _plus(x: Any, y: Any) -> Any:
    return libmp.mpf_add(x, y, 30, "u")


def _times(x: Any, y: Any) -> Any:
    return libmp.mpf_mul(x, y, 30, "u")


def _bound(x: Any) -> Any:
    """At least the size of a real or complex number."""
    if isinstance(x, mp.mpf):
        return libmp.mpf_abs(x._mpf_)
    return _plus(*map(libmp.mpf_abs, x._mpc_))


def _ball(middle: Any, parts: Sequence[Any], radius: Any) -> Number:
    if radius in _NOT_FINITE or any(x in _NOT_FINITE for x in parts):
        raise Singular
    if radius == libmp.fzero and not middle:
        return _ZERO
    rounding = libmp.mpf_shift(_bound(middle), 5 - mp.prec)
    return Ball(middle, mp.make_mpf(_plus(radius, rounding)))


@lru_cache(maxsize=4_096)
def _rounded(numerator: int, denominator: int, precision: int) -> Ball:
    middle = mp.make_mpf(libmp.from_rational(numerator, denominator, precision, "n"))
    return Ball(middle, mp.ldexp(abs(middle), 4 - precision))


def size(x: Number) -> Any:
    return abs(ball(x).middle)


def vanishes(x: Number) -> bool:
    """Whether `x` is zero as far as can be told."""
    return _within(x.middle, x.radius) if isinstance(x, Ball) else not x


def is_real(x: Number) -> bool:
    return not isinstance(x, Ball) or _within(x.middle.imag, x.radius)


def _within(x: Any, radius: Any) -> bool:
    return libmp.mpf_le(_bound(x), libmp.mpf_shift(radius._mpf_, 2))


def sign(x: Number) -> int:
    """The sign of the real part, which must be certain."""
    if not isinstance(x, Ball):
        return (x > 0) - (x < 0)
    if _within(x.middle.real, x.radius):
        raise Imprecise
    return libmp.mpf_sign(x.middle.real._mpf_)


def fraction(x: Number, digits: int = 50) -> Fraction:
    """The real part, rounded to some digits unless it is exact."""
    if not isinstance(x, Ball):
        return x
    part = mp.re(x.middle)
    if part and abs(mp.mag(part)) > 3000:
        raise Imprecise
    return Fraction(mp.nstr(part, digits))


def add(terms: Iterable[Number]) -> Number:
    exact, balls = _ZERO, []
    for term in terms:
        if isinstance(term, Ball):
            balls.append(term)
        else:
            exact = exact + term if exact else term
    if not balls:
        return exact
    balls += [ball(exact)] if exact else []
    radius = reduce(_plus, [x.radius._mpf_ for x in balls])
    return around(mp.fsum([x.middle for x in balls]), mp.make_mpf(radius))


def multiply(factors: Iterable[Number]) -> Number:
    top, bottom, balls = 1, 1, []
    for factor in factors:
        if isinstance(factor, Ball):
            balls.append(factor)
        else:
            top, bottom = top * factor.numerator, bottom * factor.denominator
    if not balls or not top:
        return Fraction(top, bottom)
    first, *others = balls if top == bottom else [_rounded(top, bottom, mp.prec), *balls]
    middle, radius = first.middle, first.radius._mpf_
    for other in others:
        spread = other.radius._mpf_
        radius = _times(radius, _plus(_bound(other.middle), spread))
        radius = _plus(radius, _times(_bound(middle), spread))
        middle *= other.middle
    if len(others) > 8:  # `around` allows for the rounding of no more
        radius = _plus(radius, (len(others) * mp.eps * abs(middle))._mpf_)
    return around(middle, mp.make_mpf(radius))


def subtract(x: Number, y: Number) -> Number:
    return add([x, multiply([Fraction(-1), y])])


def power(base: Number, exponent: Number) -> Number:
    """The principal value."""
    if not isinstance(exponent, Ball) and exponent.denominator == 1 and abs(exponent) <= 200:
        whole = int(exponent)
        if not isinstance(base, Ball):
            if not base and whole < 0:
                raise Singular
            return base**whole
        return multiply([base if whole >= 0 else _inverse(base)] * abs(whole))
    if exponent == Fraction(1, 2) and is_inside(root := ball(base)):
        return by_slope(mp.sqrt(root.middle), 1 / mp.sqrt(abs(root.middle)), root)
    if vanishes(base):
        if sign(exponent) <= 0:
            raise Imprecise if isinstance(base, Ball) else Singular
        return around(mp.zero, (5 * ball(base).radius) ** mp.re(ball(exponent).middle))
    return exp(multiply([exponent, log(base)]))


def exp(x: Number) -> Number:
    middle, radius = ball(x)
    if radius > _NARROW or is_huge(middle):
        # Far to the left, a wide argument still gives a narrow ball.
        if (highest := mp.re(middle) + radius) > -1000:
            raise Imprecise
        return Ball(mp.zero, mp.ldexp(1, int(max(highest, -1e150))))
    if x == 0:
        return _ONE
    return by_slope(value := _exp(middle), value, Ball(middle, radius))


def _exp(x: Any) -> Any:
    """mpmath raises e to a large whole number by squaring, which is far slower than this."""
    if isinstance(x, mp.mpc) or (bits := mp.mag(x)) < 64:
        return mp.exp(x)
    with mp.extraprec(bits + 20):
        doublings = int(x / mp.ln2)
        rest = x - doublings * mp.ln2
    return mp.ldexp(mp.exp(rest), doublings)


def log(x: Number) -> Number:
    if x == 0:
        raise Singular
    if x == 1:
        return _ZERO
    if is_inside(y := ball(x)):
        return by_slope(mp.log(y.middle), 1 / y.middle, y)
    return apply(mp.log, x)


def _inverse(x: Ball) -> Number:
    if not x.middle and not x.radius:
        raise Singular
    if x.radius > _NARROW * abs(x.middle):
        raise Imprecise
    return by_slope(value := 1 / x.middle, value * value, x)


def is_huge(x: Any) -> bool:
    """Whether the working precision does not reach a number's units."""
    return bool(mp.mag(x) > max(mp.prec, 500))


def is_inside(x: Ball) -> bool:
    """Whether a ball is real and narrow beside its distance from 0, so that it crosses no cut."""
    return isinstance(x.middle, mp.mpf) and x.radius < _NARROW * abs(x.middle)


def by_slope(value: Any, slope: Any, x: Ball) -> Number:
    """A function's value, if its slope hardly changes across the ball."""
    return around(value, mp.make_mpf(libmp.mpf_shift(_times(_bound(slope), x.radius._mpf_), 1)))


def entire(function: Callable[[Any], Any], x: Number) -> Number:
    """A function that varies on a scale of 1, wherever its argument is."""
    if ball(x).radius > _NARROW:
        raise Imprecise
    return _spread(function, [ball(x)])


def apply(function: Callable[..., Any], *arguments: Number) -> Number:
    """A function that varies on the scale of its arguments, and may be singular at 0."""
    balls = [ball(x) for x in arguments]
    if any(x.radius > _NARROW * abs(x.middle) for x in balls):
        raise Imprecise
    return _spread(function, balls)


def _spread(function: Callable[..., Any], balls: Sequence[Ball]) -> Number:
    """Trying both ends of each ball also catches a branch point or a cut inside it."""
    middles = [x.middle for x in balls]
    try:
        value, radius = function(*middles), mp.zero
        for k, x in enumerate(balls):
            ways = (1, -1, 1j, -1j) if mp.im(x.middle) else (1, -1)
            ends = ([*middles[:k], x.middle + way * x.radius, *middles[k + 1 :]] for way in ways)
            radius += 2 * max(abs(function(*end) - value) for end in ends)
    except (ZeroDivisionError, ValueError):
        raise Singular from None
    except (OverflowError, mp.NoConvergence):
        raise Imprecise from None
    return around(value, radius)


def shown(x: Number, digits: int = 6) -> str:
    """Digits that are certain, and no others."""
    if vanishes(x):
        return "0"
    middle, radius = ball(x)
    if isinstance(x, Ball):
        digits = max(1, min(digits, int(mp.log10(abs(middle) / radius))))

    def part(y: Any) -> str:
        text = mp.nstr(y, digits, min_fixed=-5, max_fixed=max(digits, 7))
        return str(text.replace(".0e", "e").removesuffix(".0"))

    if is_real(x):
        return part(mp.re(middle))
    return f"{part(middle.real)} {'+-'[middle.imag < 0]} {part(abs(middle.imag))}j"
