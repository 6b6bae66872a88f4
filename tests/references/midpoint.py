"""Trajectories in mpmath, by the extrapolated midpoint rule (order 12)."""

from collections import defaultdict
from fractions import Fraction
from itertools import count
from math import ceil, gcd, lcm

from tests.references.forms import OdeForm
from tests.references.model_file import mp, number

_SUBSTEPS = (2, 4, 6, 8, 10, 12)


def step_for(model, longest):
    """The longest step up to `longest` that lands on every delay and switch."""
    breaks = model.breaks() or [Fraction(longest)]
    common = Fraction(gcd(*(x.numerator for x in breaks)), lcm(*(x.denominator for x in breaks)))
    return common / ceil(common / Fraction(longest))


def ode_run(model, order, step, steps):
    """The compartments after 0, 1, ... `steps` steps from the cohort start."""
    form, h = OdeForm(model, order), number(step)
    tolerance = 1e-9 * sum(model.sizes().values())

    def across(t, state, h):
        """Halve the step until the orders 10 and 12 agree."""
        rough, fine = _advance(form.derivative, t, state, h)
        gaps = form.sizes([a - b for a, b in zip(rough, fine, strict=True)])
        if max(map(abs, gaps.values())) < tolerance:
            return fine
        return across(t + h / 2, across(t, state, h / 2), h / 2)

    states = [form.cohort(model.sizes())]
    for k in range(steps):
        states.append(across(k * h, states[-1], h))
    return [form.sizes(state) for state in states]


def delay_run(model, step, steps):
    """The same for the delay form, whose gamma stays must have whole shapes.

    Every step evaluates the derivative at the same places, so a delayed inflow is the one recorded
    at that place some steps before (Bellman's method of steps).
    """
    h = number(step)
    fixed = [stay for stay in model.stays if stay.shape == mp.inf]
    chains = [stay for stay in model.stays if stay.shape != mp.inf]
    lag = {stay.source: int(mp.nint(stay.mean / h)) for stay in fixed}
    names = [*model.compartments, *((stay.source, "risk") for stay in fixed)]
    names += [(stay.source, j) for stay in chains for j in range(int(stay.shape))]
    entered = defaultdict(int)  # each inflow, over the chance of surviving until then

    def derivative(t, values, middle):
        y, place = dict(zip(names, values, strict=True)), next(places)
        sizes = {x: y[x] for x in model.compartments}
        gain, loss = defaultdict(int), defaultdict(int)
        hazards = model.hazards(t, sizes, middle)
        moves = model.rates(t, sizes, middle)
        for stay in model.stays:
            x = stay.source
            if x in lag:
                leaving = entered[x, k - lag[x], place] * mp.exp(-y[x, "risk"])
            else:
                leaving = y[x, int(stay.shape) - 1] * stay.shape / stay.mean
            moves += [(x, target, share * leaving) for target, share in stay.shares.items()]
        for source, target, rate in moves:
            gain[target] += rate
            loss[source] += rate
        for x in lag:
            entered[x, k, place] = gain[x] * mp.exp(y[x, "risk"])
            gain[x, "risk"] = hazards[x]
        for stay in chains:
            x, pace = stay.source, stay.shape / stay.mean
            for j in range(int(stay.shape)):
                gain[x, j] = pace * y[x, j - 1] if j else gain[x]
                loss[x, j] = (pace + hazards[x]) * y[x, j]
        return [gain[name] - loss[name] for name in names]

    y, found = dict.fromkeys(names, mp.zero), []
    for k in range(steps + 1):
        arriving = list(model.sizes().items()) if k == 0 else []
        for stay in fixed:
            x = stay.source
            leaving = entered[x, k - lag[x], "cohort"] * mp.exp(-y[x, "risk"])
            y[x] -= leaving
            arriving += [(to, share * leaving) for to, share in stay.shares.items() if to]
        for x, size in arriving:
            y[x] += size
            if x in lag:
                entered[x, k, "cohort"] += size * mp.exp(y[x, "risk"])
            elif (x, 0) in y:
                y[x, 0] += size
        found.append({x: y[x] for x in model.compartments})
        places = count()
        y = dict(zip(names, _advance(derivative, k * h, list(y.values()), h)[1], strict=True))
    return found


def _advance(derivative, t, y, h):
    middle = t + h / 2
    slope, table = derivative(t, y, middle), []
    for row, n in enumerate(_SUBSTEPS):
        substep, leap = h / n, 2 * h / n
        before, now = y, [a + substep * b for a, b in zip(y, slope, strict=True)]
        for j in range(1, n):
            rates = derivative(t + j * substep, now, middle)
            before, now = now, [a + leap * b for a, b in zip(before, rates, strict=True)]
        estimates = [now]
        for back, coarse in enumerate(table, 1):
            weight = 1 / ((mp.mpf(n) / _SUBSTEPS[row - back]) ** 2 - 1)
            estimates.append(
                [a + (a - b) * weight for a, b in zip(estimates[-1], coarse, strict=True)]
            )
        table = estimates
    return table[-2:]
