"""A model file read afresh, in mpmath. Nothing here comes from `derive`."""

import re
import tomllib
from decimal import Decimal
from fractions import Fraction
from functools import cache
from pathlib import Path
from typing import NamedTuple

import mpmath

mp = mpmath.mp.clone()
mp.dps = 50

_FUNCTIONS = {
    name: getattr(mp, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "pi")
}
_TOKEN = re.compile(r"(?P<name>[A-Za-z]\w*)|[\d.]+(e[-+]?\d+)?")


class Stay(NamedTuple):
    source: str
    shares: dict
    clock: object  # as written
    mean: object  # spent in the source itself
    shape: object
    since: str | None
    literal: bool  # whether the shape is a number, and no parameter


@cache
def _compiled(text):
    def token(found):
        return f"get('{found[0]}')" if found["name"] else f"number('{found[0]}')"

    return compile(
        _TOKEN.sub(token, str(text).replace("^", "**").replace("E-", "e-")), "rate", "eval"
    )


class ModelFile:
    def __init__(self, path, parameters=None):
        self.data = tomllib.loads(Path(path).read_text(encoding="utf-8"), parse_float=Decimal)
        self.compartments = self.data["compartments"]
        self.infected = self.data.get("infected", [])
        given = {name: str(value) for name, value in self.data.get("parameters", {}).items()}
        self.exact = {name: Fraction(x) for name, x in (given | (parameters or {})).items()}
        self.parameters = {name: number(value) for name, value in self.exact.items()}
        self.flows = [move for flow in self.data["flow"] for move in _moves(flow)]
        self.stays = [self._stay(flow, self.value) for flow in self.data["flow"] if "stay" in flow]

    def value(self, text, state=None):
        known = _FUNCTIONS | self.parameters | (state or {})
        lets = self.data.get("let", {})

        def get(name):
            return known[name] if name in known else self.value(lets[name], state)

        return eval(_compiled(text), {"get": get, "number": _literal})

    def sizes(self, table="initial"):
        return {x: self.value(self.data[table].get(x, 0)) for x in self.compartments}

    def rates(self, t, sizes, switch_time=None):
        """Each flow by rate. `switch_time` says on which side of a step `t` lies."""
        shift = 0 if switch_time is None else (switch_time - t) / 10**20
        state = sizes | {"t": t + shift, "step": lambda x: mp.mpf(x >= 0)}
        return [(source, target, self.value(rate, state)) for source, target, rate in self.flows]

    def hazards(self, t, sizes, switch_time=None):
        """The per-capita rate of the exits that compete with each stay."""
        found = {}
        for x in (stay.source for stay in self.stays):
            found[x] = 0
            if any(source == x for source, _, _ in self.flows):
                size = sizes[x] or mp.mpf("1e-60")
                rates = self.rates(t, sizes | {x: size}, switch_time)
                found[x] = sum(rate for source, _, rate in rates if source == x) / size
        return found

    def breaks(self):
        """The fixed stays and the switch times, as fractions."""

        def exact(text):
            return eval(_compiled(text), {"get": self.exact.__getitem__, "number": Fraction})

        stays = [self._stay(flow, exact, ()) for flow in self.data["flow"] if "stay" in flow]
        switches = re.findall(r"step\(t - (\w+)\)", str(self.data))
        return [stay.mean for stay in stays if stay.shape == mp.inf] + list(map(exact, switches))

    def _stay(self, flow, value, shares=None):
        def read(text):
            kind, mean, shape = re.fullmatch(r"(\w+)\(([^,]*),? *(.*)\)", text).groups()
            return value(mean), value(shape) if shape else {"fixed": mp.inf, "exponential": 1}[kind]

        clock, shape = read(flow["stay"])
        earlier = [f for f in self.data["flow"] if "stay" in f and f["from"] == flow.get("since")]
        mean = clock - sum(read(f["stay"])[0] for f in earlier)
        if shares is None:
            shares = {target: value(share) for target, share in _shares(flow).items()}
        literal = not re.search(r", *[A-Za-z]", flow["stay"])
        return Stay(flow["from"], shares, clock, mean, shape, flow.get("since"), literal)


def number(fraction):
    return mp.mpf(fraction.numerator) / fraction.denominator


@cache
def _literal(text):
    return mp.mpf(text)


def _shares(flow):
    to = flow.get("to")
    return to if isinstance(to, dict) else {to: 1}


def _moves(flow):
    if "rate" in flow:
        return [
            (flow.get("from"), to, f"({w})*({flow['rate']})") for to, w in _shares(flow).items()
        ]
    if "reaction" not in flow:
        return []
    before, after = (
        [
            name
            for count, name in re.findall(r"(\d*) *([A-Za-z]\w*)", side)
            for _ in range(int(count or 1))
        ]
        for side in flow["reaction"].split("->")
    )
    rate = "*".join([f"({flow['constant']})", *before])
    for name in list(before):
        if name in after:
            before.remove(name)
            after.remove(name)
    return [(source, target, rate) for source, target in zip(before, after, strict=True)]
