"""All the exact stays of a batch, and where their outflows go."""

import numpy as np

from ..dynamics import Array
from . import radau
from .fixed_stays import FixedStays, Survival
from .gamma_stays import GammaStays
from .problem import Batched, Indices, Mask, Problem


class Stays(Batched):
    """Each stay's shape must round up to the same number in all the sets."""

    def __init__(self, problem: Problem) -> None:
        stays = problem.stays()
        self.compartments = [stay.compartment for stay in stays]
        self.infecting = problem.rows([stay.infecting for stay in stays])
        self.blur = np.zeros_like(self.infecting)
        self.shares = np.zeros((len(problem.state), len(stays), len(problem.sets)))
        for column, stay in enumerate(stays):
            for target, share in stay.shares.items():
                self.shares[target, column] = share
        means = problem.rows([stay.mean for stay in stays])
        shapes = problem.rows([stay.shape for stay in stays])
        self.shortest = means.min(axis=0, initial=np.inf)
        # Below shape 1, a cohort starts to leave at an infinite rate.
        self.abrupt = (shapes < 1).any(axis=0)
        kinds = np.ceil(shapes[:, 0])
        self.groups: list[tuple[list[int], FixedStays | GammaStays]] = []
        for kind in np.unique(kinds):
            members = np.flatnonzero(kinds == kind).tolist()
            if kind == np.inf:
                self.groups.append((members, FixedStays(means[members], problem.slack)))
            else:
                self.groups.append((members, GammaStays(means[members], shapes[members])))

    def keep(self, chosen: Mask) -> None:
        super().keep(chosen)
        for _, group in self.groups:
            group.keep(chosen)

    def admit(self, now: Array, cohorts: Array, orders: Array) -> None:
        """Let cohorts in. `orders` has the lowest derivative of the arrivals that breaks now."""
        for members, group in self.groups:
            if isinstance(group, FixedStays):
                group.admit(now, cohorts[members], orders[members])
            else:
                group.admit(cohorts[members])

    def move_cohorts(self, now: Array, switched: Mask) -> tuple[Array, Array]:
        """Pass on the cohorts whose time is up. The jumps in the states, and in transmission."""
        leaving, orders = np.zeros_like(self.infecting), np.full_like(self.infecting, np.inf)
        for members, group in self.groups:
            if isinstance(group, FixedStays):
                leaving[members], orders[members] = group.release(now)
        jump = np.einsum("ijb,jb->ib", self.shares, leaving)
        # A break passes from stay to stay as it is, and through a rate one derivative higher.
        # One derivative higher does about as much harm as a share of 1/24.
        direct = (orders - np.log(self.shares[self.compartments]) / np.log(24)).min(axis=1)
        indirect = np.where(switched, 1, orders.min(axis=0) + 1)
        self.admit(now, jump[self.compartments], np.minimum(direct, indirect))
        jump[self.compartments] -= leaving
        return jump, (self.infecting * leaving).sum(axis=0)

    def next_break(self) -> Array | float:
        fixed = (group for _, group in self.groups if isinstance(group, FixedStays))
        return next((group.next_break() for group in fixed), np.inf)

    def prepare(self, now: Array, step: Array) -> Array:
        """Get ready for a step. Gives each stay's transfer function in the eigenbasis."""
        self._survivals: list[Survival] = [group.survival(now, step) for _, group in self.groups]
        transfer = np.empty((len(self.compartments), len(radau.EIGENVALUES), len(now)), complex)
        for (members, _), survival in zip(self.groups, self._survivals, strict=True):
            transfer[members], self.blur[members] = survival.transfer, survival.blur
        return transfer

    def keeping(self, chosen: Indices) -> Array:
        """For each stay, the matrix from cumulative arrivals to what is left of them."""
        identity = np.eye(radau.DEGREE)[:, :, None]
        matrices = np.tile(identity, (len(self.compartments), 1, 1, len(chosen)))
        for (members, _), survival in zip(self.groups, self._survivals, strict=True):
            if survival.arriving is not None:
                matrices[members] = survival.arriving[..., chosen]
        return matrices

    def contents(self, arrivals: Array) -> Array:
        """At the nodes and without hazards, given the cumulative arrivals."""
        contents = np.empty_like(arrivals)
        for (members, _), survival in zip(self.groups, self._survivals, strict=True):
            new = arrivals[members]
            if survival.arriving is not None:
                new = np.einsum("lijb,ljb->lib", survival.arriving, new)
            contents[members] = survival.present + new
        return contents

    def spread(self, outflows: Array) -> Array:
        """What each state receives of the outflows."""
        return np.einsum("ijb,jkb->ikb", self.shares, outflows)

    def hidden_error(self, arrivals: Array) -> Array:
        errors = np.empty_like(self.infecting)
        for members, group in self.groups:
            errors[members] = group.hidden_error(arrivals[members])
        return errors

    def advance(
        self, accepted: Mask, step: Array, arrivals: Array, spared: Array, tolerated: Array
    ) -> None:
        """Store a step's arrivals, with the error that later steps will be excused.

        That is at most `tolerated` and what came through other stays. Were it any more, each
        generation would excuse a larger error in the next.
        """
        inherited = np.einsum("ijb,jb->ib", self.shares[self.compartments], self.blur)
        blur = np.fmin(radau.roughness(arrivals), (tolerated + inherited) / spared)
        for members, group in self.groups:
            if isinstance(group, FixedStays):
                group.advance(accepted, step, arrivals[members], spared[members], blur[members])
            else:
                group.advance(accepted, step, arrivals[members], spared[members])
