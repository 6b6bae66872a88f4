"""The ODE forms of a model file in mpmath, with the approximants from a linear solve."""

from functools import cache

from tests.references.model_file import mp


def transform(shape, x):
    return mp.exp(-x) if shape == mp.inf else (1 + x / shape) ** -shape


def pade(m, n, shape=mp.inf):
    """Rising coefficients of the numerator, padded to degree n, and of the denominator."""
    # The linear system for the coefficients loses a few digits an order.
    with mp.extradps(6 * n):
        ratios = [(-1 - j / mp.mpf(shape)) / (j + 1) for j in range(m + n)]
        series = [mp.fprod(ratios[:j]) for j in range(m + n + 1)]
        rows = [[series[m + r - c] if m + r >= c else 0 for c in range(n)] for r in range(n)]
        bottom = [1, *mp.lu_solve(rows, [-series[m + r + 1] for r in range(n)])]
        return [mp.fdot(bottom[: j + 1], series[j::-1]) * (j <= m) for j in range(n + 1)], bottom


def polyval(rising, x):
    return mp.polyval(rising[::-1], x)


class Companion:
    """States w, w', ... with Q(D d/dt) w = inflow, so that the outflow is P(D d/dt) w."""

    def __init__(self, m, n, shape):
        if mp.isint(shape) and shape <= n:
            m, n = 0, int(shape)
        self.size = n
        self.top, self.bottom = pade(m, n, shape)
        self.through = self.top[n] / self.bottom[n]

    def content(self, states, mean):
        held = [q - p for p, q in zip(self.top[1:], self.bottom[1:], strict=True)]
        return mean * mp.fdot(held, states)

    def advance(self, states, inflow, mean):
        """The outflow, and the states' derivatives."""
        highest = (inflow - mp.fdot(self.bottom, states)) / self.bottom[-1]
        return mp.fdot(self.top, [*states, highest]), [x / mean for x in [*states[1:], highest]]


class Moments:
    """The states that notes/derivation.md defines, with the outflow fitted to the approximant."""

    def __init__(self, m, n, shape):
        self.size = n
        with mp.workdps(200 + 6 * n):
            # At a whole shape below n the states are those of the limit, so approach it.
            near = shape + mp.mpf(10) ** -60
            top, bottom = pade(m, n, near)
            self.through, self.v = top[n] / bottom[n], 1 / near
            points = [mp.mpf(j + 1) for j in range(n)]
            gains = [polyval(top, x) / polyval(bottom, x) for x in points]
            rows = [self._responses(x, (1 - g) / x) for x, g in zip(points, gains, strict=True)]
            self.release = list(mp.lu_solve(rows, [g - self.through for g in gains]))

    def _row(self, j):
        """The weights of z[j-1]', z[j]' and z[j+1]', counting from 1."""
        v = self.v
        below, above = -(1 - (j - 1) * v) / (4 * j - 2), (1 + j * v) / (4 * j - 2)
        return (0, above, above) if j == 1 else (below, below + above, above)

    def _responses(self, x, content):
        z = [0, content]
        for j in range(1, self.size):
            below, own, above = self._row(j)
            z.append((int(j == 1) - z[j] - x * (below * z[j - 1] + own * z[j])) / (x * above))
        return z[1:]

    def content(self, states, mean):
        return states[0]

    def advance(self, states, inflow, mean):
        outflow = self.through * inflow + mp.fdot(self.release, states) / mean
        rates = [0, inflow - outflow]
        for j in range(1, self.size):
            below, own, above = self._row(j)
            driven = (inflow if j == 1 else 0) - states[j - 1] / mean
            rates.append((driven - below * rates[j - 1] - own * rates[j]) / above)
        return outflow, rates[1:]


@cache
def _realised(kind, m, n, shape):
    return kind(m, n, shape)


def _order(order, stay):
    m, n = order or (0, 1)
    return (
        (0, int(stay.shape))
        if stay.literal and mp.isint(stay.shape) and stay.shape <= n
        else (m, n)
    )


class OdeForm:
    """The state is a list: a size for each compartment without a stay, then each stay's states.

    `order` is (m, n), or None for the classic form. With `since`, a stay's states describe the
    compartment together with those in the earlier one who are bound for it.
    """

    def __init__(self, model, order, kind=Companion):
        self.model, self.pooled = model, order is not None
        self.stays = {stay.source: stay for stay in model.stays}
        self.parts = {x: _realised(kind, *_order(order, s), s.shape) for x, s in self.stays.items()}
        self.plain = [x for x in model.compartments if x not in self.stays]

    def unpack(self, state):
        rest = iter(state)
        plain = {x: next(rest) for x in self.plain}
        return plain, {x: [next(rest) for _ in range(part.size)] for x, part in self.parts.items()}

    def sizes(self, state):
        sizes, held = self.unpack(state)
        for x, part in self.parts.items():
            sizes[x] = part.content(held[x], self._mean(x))
            if origin := self._origin(x):
                sizes[x] -= self.stays[origin].shares[x] * sizes[origin]
        return sizes

    def derivative(self, t, state, switch_time=None):
        sizes, (_, held) = self.sizes(state), self.unpack(state)
        gains, losses = (dict.fromkeys([None, *sizes], mp.zero) for _ in range(2))
        for source, target, rate in self.model.rates(t, sizes, switch_time):
            gains[target] += rate
            losses[source] += rate
        gains, ageing = self._pass_on(gains, held)
        hazards = self.model.hazards(t, sizes, switch_time)
        lost = [a - hazards[x] * z for x in held for a, z in zip(ageing[x], held[x], strict=True)]
        return [gains[x] - losses[x] for x in self.plain] + lost

    def cohort(self, sizes):
        """An impulse changes the state by what a unit of inflow adds to its derivative."""
        empty = {x: [0] * part.size for x, part in self.parts.items()}
        gains, jumps = self._pass_on({None: 0} | sizes, empty)
        return [gains[x] for x in self.plain] + [z for x in empty for z in jumps[x]]

    def _pass_on(self, given, held):
        """All inflows, by repeating until what the stays pass straight on has settled."""
        gains = given
        while True:
            before, gains, ageing = gains, dict(given), {}
            for x, part in self.parts.items():
                origin = self._origin(x)
                inflow = before[origin] * self.stays[origin].shares[x] if origin else before[x]
                outflow, ageing[x] = part.advance(held[x], inflow, self._mean(x))
                for target, share in self.stays[x].shares.items():
                    gains[target] += share * outflow
            if all(abs(gains[x] - before[x]) <= 1e-45 * abs(gains[x]) for x in held):
                return gains, ageing

    def _origin(self, x):
        return self.stays[x].since if self.pooled else None

    def _mean(self, x):
        return self.stays[x].clock if self.pooled else self.stays[x].mean
