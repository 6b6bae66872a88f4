"""The characteristic roots of the delay form, with any number of fixed and gamma stays."""

from dataclasses import replace

import numpy as np

from .contours import Box, Logarithm, Points, Unresolved, counted, encircled, located
from .dynamics import Array
from .linear import Linear, dominant, reachable
from .rounding import EPSILON
from .spectra import TOLERANCE, Roots, null_vectors, refined, slope, with_conjugates

# Beyond this exponent a fixed stay's transform overflows.
_OVERFLOW = 700.0


def perron_root(system: Linear) -> Array:
    """The rightmost root where the kernels are non-negative. It is real.

    Exactly to its right, V(q) - F(q) has a non-negative inverse. Bisecting the bit patterns of
    the doubles needs no bracket and no scale.
    """
    high = np.full(len(system.cases), 1e300).view(np.int64)
    low = -high
    for _ in range(64):
        middle = (low >> 1) + (high >> 1) + (low & high & 1)
        V, F = system.at(np.sign(middle) * abs(middle).view(np.float64))
        beyond = dominant(V - F)
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    q = np.sign(high) * abs(high).view(np.float64)
    if not system.transmission.any():
        return np.where(q * _longest_delay(system) < -_OVERFLOW / 2, -np.inf, q)
    V, F = system.at(q)
    size = abs(V) + abs(F)
    rows = size.sum(axis=2)
    left, right = null_vectors((V - F) / rows[..., None], np.ones(len(q)))
    left = left / rows
    noise = EPSILON * np.einsum("ki,kij,kj->k", abs(left), size, abs(right))
    noise /= abs(slope(system, q, left, right))
    # Near the threshold an absolute error of one rounding is a large relative one.
    for loss in (TOLERANCE / 100, 1e-6):
        if (rough := noise > loss * abs(q)).any():
            better = refined(system[rough], q[rough], left[rough], right[rough])
            q[rough] = np.where(abs(better - q[rough]) < 100 * noise[rough], better, q[rough])
    return np.where(np.isfinite(noise) & (abs(q) < 1e-13 * noise), 0.0, q)


def _longest_delay(system: Linear) -> Array:
    return np.where(np.isinf(system.shapes), system.means, 0.0).max(axis=1)


def delay_roots(system: Linear, count: int) -> Roots:
    """The rightmost roots of one set, by searching whole strips from the right."""
    majorant = replace(
        system,
        transmission=abs(system.transmission),
        transitions=np.where(np.diag(~system.staying), system.transitions, abs(system.transitions)),
    )
    growth = float(perron_root(majorant)[0])
    found = np.zeros(0, dtype=np.complex128)
    search = _Search(system, majorant)
    edge, width = growth + 0.3137 * search.unit, search.unit
    try:
        while len(found) < count and edge > search.end:
            edge, width, zeros = search.strip(edge, width, count - len(found))
            found = np.append(found, zeros)
    except (Unresolved, np.linalg.LinAlgError):
        raise ValueError(
            f"count must be at most {max(len(found), 1)} at {system.cases.describe(0)}: further "
            "roots crowd together or lie too far left to be ranked in double precision"
        ) from None
    if system.positive()[0]:
        # It is known more exactly, and is known even if it lies within rounding of a pole.
        seen = len(found) and abs(found[0] - growth) < 1e-7 * (abs(growth) + search.unit)
        found = np.append(growth, found[1:] if seen else found)
    return found[:count]


class _Search:
    """det(1 - K(q)) for one set, with its singular points and the region that holds its zeros."""

    def __init__(self, system: Linear, majorant: Linear) -> None:
        self.system, self.majorant = system, majorant
        staying, shapes, means = system.staying, system.shapes[0], system.means[0]
        self.fixed = np.isinf(shapes)
        self.unit = 1 / means[staying].max()
        self.spacing = 2 / means[staying].sum() * np.sqrt(min(staying.sum(), 400))
        gamma_poles = -system.hazards[0] - shapes / means
        self.poles = np.where(staying, gamma_poles, np.diag(system.transitions[0]))
        # How far a contour keeps from each pole, so that a high power does not overflow there.
        self.margins = shapes / means * np.maximum(10 ** (-140 / shapes), 1e-10)
        self.margins[self.fixed | ~staying] = 0.0
        # A shape that is not whole cuts the real axis to the left of its pole.
        broken = shapes != np.floor(shapes)
        self.branch = self.poles[broken].max(initial=-np.inf)
        self.cut = (self.poles + self.margins)[broken].max(initial=-np.inf)
        # Without a fixed stay, K is small far from its poles in every direction.
        self.end = -np.inf if self.fixed.any() else self.poles.min() - self.height(-np.inf)
        links = (system.shares[0] != 0) | ((system.transitions[0] != 0) & ~np.diag(~staying))
        self.cyclic = (links & reachable(links).T).any(axis=1)
        self.spread, self.sources = _factors(system.transmission[0])

    def log(self, q: Points, cleared: bool = True) -> Points:
        """log det(1 - K(q)), by default with the poles cleared that cycles of transitions cause."""
        block = max(200_000 // len(self.poles) ** 2, 1)
        if len(q) > block:
            return np.concatenate(
                [self.log(q[k : k + block], cleared) for k in range(0, len(q), block)]
            )
        V, F = self.system.at(q)
        K = F[:, self.sources] @ np.linalg.solve(V, self.spread[None])
        matrices = [np.eye(len(self.sources)) - K]
        if cleared and self.cyclic.any():
            matrices.append(V[:, self.cyclic][:, :, self.cyclic])
        parts = map(np.linalg.slogdet, matrices)
        total = np.sum([size + 1j * np.angle(sign) for sign, size in parts], axis=0)
        # The jump across the cut can be too small to notice, and would still displace a root.
        return np.where((q.real < self.branch) & (q.imag <= 0), np.nan, total)

    def height(self, edge: float) -> float:
        """A bound on |Im q| for the roots with Re q >= edge.

        Above it, a non-negative matrix that exceeds |K(q)| has a spectral radius below 1.
        """
        system = self.majorant
        heights = self.unit * 1.15 ** np.arange(160)[:, None]
        shapes, means = system.shapes[0], system.means[0]
        distance = np.hypot(np.where(edge > self.poles, edge - self.poles, 0.0), heights)
        gamma = (distance * means / shapes) ** -shapes
        outflow = np.where(self.fixed, np.exp(-(edge + system.hazards[0]) * means), gamma)
        outflow = np.where(system.staying, outflow, 0.0)
        content = np.where(system.staying, (1 + outflow) / heights, 1.0)
        V, F = system.assembled(heights[:, 0], content, outflow)
        plain = np.flatnonzero(~system.staying)
        V[:, plain, plain] = distance[:, plain]
        return float(heights[dominant(V - F)].min(initial=np.inf))

    def analytic(self, left: float, right: float) -> Logarithm:
        """`log`, with the poles between the two edges divided out."""
        orders: dict[float, int] = {}

        def log(q: Points) -> Points:
            return self.log(q) + sum(order * np.log(q - pole) for pole, order in orders.items())

        for pole in np.unique(
            self.poles[(self.poles > max(left, self.cut)) & (self.poles < right)]
        ):
            most = int(self.system.shapes[0][np.isclose(self.poles, pole)].sum())
            orders[pole] = -_winding(log, pole, abs(pole) + self.unit, most)
        return log

    def strip(self, right: float, width: float, wanted: int) -> tuple[float, float, Roots]:
        """The next strip's left edge, a width to try after it, and its roots.

        It narrows until it holds not many more roots than are wanted.
        """
        tallest = 2 * self.height(right) + 20 * self.unit
        for attempt in range(40):
            left, width = self.edge(right - width, right), 0.5317 * width
            if (height := self.height(left)) > tallest:
                continue
            bottom = self.bottom(left, right)
            log = self.analytic(left, right)
            box = counted(log, complex(left, bottom), complex(right, height), self.spacing)
            if box.zeros <= wanted + 2 * len(self.sources) + 4 or attempt > 20:
                return left, 3.7 * width, self.roots(log, box)
        raise Unresolved

    def edge(self, left: float, right: float) -> float:
        """A left edge clear of the poles. Along the cut, a wide margin has a strip to itself."""
        before, after = self.poles - self.margins, self.poles + self.margins
        left = before[(before < left) & (left < after)].min(initial=left)
        wide = (self.margins > 1e-9 * abs(self.poles)) & (self.poles < self.cut)
        stops = np.array([self.cut, *before[wide], *after[wide]])
        return float(stops[stops < right].max(initial=left))

    def bottom(self, left: float, right: float) -> float:
        """Along the cut only the upper half-plane is searched. Elsewhere the axis lies inside."""
        nearby = (left < self.poles + self.margins) & (self.poles - self.margins < right)
        margin = float(self.margins[nearby].max(initial=1e-10 * self.unit))
        if left >= self.cut:
            return -0.2719 * self.unit - margin
        if margin > abs(right) / 10:
            raise Unresolved
        return margin

    def roots(self, log: Logarithm, box: Box) -> Roots:
        zeros = located(log, box, self.spacing, self.unit)
        if self.cyclic.any():
            # Clearing the poles of a cycle also adds those of its modes that K does not see.
            zeros = [
                zero
                for zero in set(zeros)
                for _ in range(
                    _winding(
                        lambda q: self.log(q, False), zero, abs(zero) + self.unit, zeros.count(zero)
                    )
                )
            ]
        found = np.array(zeros, dtype=np.complex128)
        return with_conjugates(found, 1e-11 * (abs(found) + self.unit))


def _winding(log: Logarithm, point: complex, scale: float, most: int) -> int:
    """The order of a zero or pole, on the smallest circle clear of rounding and overflow."""
    for radius in (1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 0.05, 0.25):
        try:
            return encircled(log, point, radius * scale, most)[0]
        except Unresolved:
            continue
    raise Unresolved


def _factors(transmission: Array) -> tuple[Array, list[int]]:
    """Independent rows of the matrix, and the weights that give all its rows from them.

    On these rows K has no eigenvalue that is only rounding, which would add roots by its poles.
    """
    scaled = transmission / np.maximum(abs(transmission).max(axis=0), 1e-300)
    sizes = np.maximum(abs(scaled).max(axis=1), 1e-300)
    scaled = scaled / sizes[:, None]
    rest, rows = scaled.copy(), []
    while (lengths := np.linalg.norm(rest, axis=1)).max() > 1e-14:
        rows.append(int(np.argmax(lengths)))
        direction = rest[rows[-1]] / lengths.max()
        rest -= np.outer(rest @ direction, direction)
    weights = np.linalg.lstsq(scaled[rows].T, scaled.T)[0].T
    weights[abs(weights) < 1e-14] = 0.0
    weights[rows] = np.eye(len(rows))
    return weights * sizes[:, None] / sizes[rows], rows
