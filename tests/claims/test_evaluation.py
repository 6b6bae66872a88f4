"""Every verdict by numbers rests on the error bounds that evaluation carries."""

import random
from contextlib import suppress
from fractions import Fraction

import sympy as sp
from mpmath import mp

from derive._claims import balls
from derive._claims.evaluation import Evaluation

x = sp.Symbol("x", real=True)
OPERATIONS = [
    (lambda a, b: sp.Add(a, b, evaluate=False), lambda a, b: a + b),
    (lambda a, b: sp.Add(a, -1, evaluate=False), lambda a, b: a - 1),
    (lambda a, b: sp.Mul(a, b, evaluate=False), lambda a, b: a * b),
    (lambda a, b: sp.Pow(a, -3, evaluate=False), lambda a, b: a**-3),
    (lambda a, b: sp.sqrt(a, evaluate=False), lambda a, b: mp.sqrt(a)),
    (lambda a, b: sp.exp(a, evaluate=False), lambda a, b: mp.exp(a)),
    (lambda a, b: sp.log(a, evaluate=False), lambda a, b: mp.log(a)),
    (lambda a, b: sp.LambertW(a, evaluate=False), lambda a, b: mp.lambertw(a)),
    (lambda a, b: sp.LambertW(a, -1, evaluate=False), lambda a, b: mp.lambertw(a, -1)),
]


def test_a_ball_holds_the_value_at_ten_times_the_digits():
    chance, compared = random.Random(0), 0
    for _ in range(100):
        centre = chance.choice([0, 1, -1, Fraction("-0.367879441171442321595523")])
        value = centre + Fraction(chance.randint(-99, 99) or 1, 7 * 10 ** chance.randint(0, 20))
        with mp.workdps(300):
            known = [(x, mp.mpf(value.numerator) / value.denominator)]
        for _ in range(6):
            symbolic, numeric = chance.choice(OPERATIONS)
            (a, near_a), (b, near_b) = known[-1], chance.choice(known)
            with suppress(balls.NoValue):
                with mp.workdps(30):
                    found = balls.ball(Evaluation({x: value}, {})(expr := symbolic(a, b)))
                with mp.workdps(300):
                    known.append((expr, numeric(near_a, near_b)))
                    assert abs(known[-1][1] - found.middle) <= found.radius + 1e-250, (expr, value)
                compared += 1
    assert compared > 400


def test_a_ball_holds_the_exponential_of_a_vast_number():
    for value in (10**30 + 7, -(10**60)):
        with mp.workdps(90):
            found = balls.ball(balls.exp(Fraction(value)))
        with mp.workdps(300):
            assert abs(mp.exp(value) - found.middle) <= found.radius < 1e-20 * found.middle
