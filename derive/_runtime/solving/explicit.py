"""A batch's equations as ODEs, for the Taylor method.

A gamma stay of whole shape becomes a chain of stages. A fixed stay takes its outflow from the
round before, a round being as long as the stay.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..dynamics import Array, Number, Stay
from .problem import Problem
from .tape import FIRST_STATE, ONE, TIME, Series, Sum, Tape, Terms


class Recording(NamedTuple):
    """The rows after the states are each fixed stay's inflow of a round ago."""

    tape: Tape
    changes: list[Terms]
    inflows: list[int]


def collapsed(values: Array) -> Number:
    """One number if all the sets agree, which makes everything that depends on it cheaper."""
    return values[0] if len(values) == 1 or (values == values[0]).all() else values


class ExplicitSystem:
    """The states are the model's, then the cumulative incidence if asked for, then each stay's.

    A gamma stay adds its stages. A fixed stay adds the survivors of this round's arrivals and,
    if it has a hazard, the share that the hazard has spared during this round.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.values = [collapsed(row) for row in problem.values]
        self.stays = problem.model.stays(*self.values[1:])
        self.start: list[Number] = list(problem.state)
        self.reported = slice(0, len(problem.model.compartments))
        if problem.report == "cumulative":
            self.reported = slice(len(self.start), len(self.start) + 1)
            self.start.append(0.0)
        self.fixed = [k for k, stay in enumerate(self.stays) if _shape(stay) == np.inf]
        self.hazardous = self._hazardous() if self.fixed else []
        self.added: list[range] = []
        for k, stay in enumerate(self.stays):
            if k in self.fixed:
                added = [0.0, 1.0] if self.hazardous[k] else [0.0]
            else:
                added = [problem.state[stay.compartment]] + [0.0] * (int(_shape(stay)) - 1)
            self.added.append(range(len(self.start), len(self.start) + len(added)))
            self.start += added

    def _hazardous(self) -> list[bool]:
        tape = Tape(FIRST_STATE + len(self.start), 0.0)
        states = [tape.series(FIRST_STATE + k) for k in range(len(self.problem.state))]
        hazards = self.problem.model.rates(tape.series(TIME), states, *self.values).hazards
        return [bool(tape.terms(hazard)) for hazard in hazards or [0] * len(self.stays)]

    def record(self, unit: Number, moment: Number) -> Recording:
        """The derivatives per `unit` of time, between the switches on either side of `moment`."""
        tape = Tape(FIRST_STATE + len(self.start) + len(self.fixed), moment)
        y = [tape.series(row) for row in range(FIRST_STATE, tape.inputs)]
        count = len(self.problem.state)
        rates = self.problem.model.rates(tape.series(TIME), y[:count], *self.values)
        change = [*rates.change, *[0] * (len(self.start) - count)]
        outflows = [self._outflow(k, y) for k in range(len(self.stays))]
        incidence = rates.incidence
        for stay, outflow in zip(self.stays, outflows, strict=True):
            incidence = incidence + stay.infecting * outflow
            for target, share in stay.shares.items():
                change[target] = change[target] + share * outflow
        if self.problem.report == "cumulative":
            change[count] = incidence
        inflows = []
        for k, stay in enumerate(self.stays):
            inflow, hazard = change[stay.compartment], rates.hazards[k] if rates.hazards else 0
            own = [y[state] for state in self.added[k]]
            content = y[stay.compartment]
            total = inflow - outflows[k] - _thinned(hazard, content)
            if k in self.fixed:
                changes = [inflow - _thinned(hazard, own[0]), *(-hazard * w for w in own[1:])]
                stored = inflow / own[1] if self.hazardous[k] else inflow
                inflows.append(Series(tape, tape.terms(stored) or {ONE: 0.0}).row())
            else:
                rate = stay.shape / stay.mean
                entering = [inflow, *(rate * stage for stage in own[:-1])]
                changes = [u - (rate + hazard) * x for u, x in zip(entering, own, strict=True)]
                # This term is zero but for rounding, which would otherwise stay for ever.
                total = total + rate * (sum(own) - content)
            change[stay.compartment] = total
            change[self.added[k].start : self.added[k].stop] = changes
        scaled = [
            {row: factor * unit for row, factor in tape.terms(entry).items()} for entry in change
        ]
        return Recording(tape, scaled, inflows)

    def _outflow(self, k: int, y: Sequence[Series]) -> Series:
        last = y[self.added[k][-1]]
        if k not in self.fixed:
            return last * (self.stays[k].shape / self.stays[k].mean)
        past = y[len(self.start) + self.fixed.index(k)]
        return past * last if self.hazardous[k] else past

    def destinations(self, stay: Stay) -> Iterator[tuple[int, Number]]:
        """The states that count those who leave a stay, and their shares."""
        yield from stay.shares.items()
        for k, other in enumerate(self.stays):
            if k not in self.fixed and other.compartment in stay.shares:
                yield self.added[k][0], stay.shares[other.compartment]
        if self.problem.report == "cumulative":
            yield self.reported.start, stay.infecting


def uses_time(recording: Recording) -> bool:
    """Whether time enters other than through a step function."""
    sums = [node.terms for node in recording.tape.nodes if isinstance(node, Sum)]
    others = [node[:2] for node in recording.tape.nodes if not isinstance(node, Sum)]
    return any(TIME in rows for rows in (*sums, *others, *recording.changes))


def _shape(stay: Stay) -> float:
    return float(np.ravel(stay.shape)[0])


def _thinned(hazard: Number, size: Series) -> Number:
    return 0 if type(hazard) is int and hazard == 0 else hazard * size
