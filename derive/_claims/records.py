"""Claims as a file states them, and what the checker finds."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import sympy as sp

from derive._model.records import Model

Verdict: TypeAlias = Literal["proved", "confirmed", "approximate", "refuted", "undecided"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
PASSES = VERDICTS[:3]


class Undecided(Exception):
    """The checker cannot settle a claim. The message tells the user why."""


class Outcome(Enum):
    """What a claim does at one point."""

    HOLDS = auto()
    FAILS = auto()
    OUTSIDE = auto()
    SINGULAR = auto()
    IMPRECISE = auto()
    TIED = auto()  # a strict inequality whose sides cannot be told apart
    SLOW = auto()  # an error that is seen neither to vanish in the limit nor to stay
    NEEDS_SOLUTION = auto()


class Condition(NamedTuple):
    """`expr` compared with 0, by one of >, >=, = and !=."""

    expr: sp.Expr
    sign: str


class Relation(NamedTuple):
    left: sp.Expr
    sign: str
    right: sp.Expr

    @property
    def condition(self) -> Condition:
        if "<" in self.sign:
            return Condition(self.right - self.left, self.sign.replace("<", ">"))
        return Condition(self.left - self.right, self.sign)


class Approach(NamedTuple):
    """The limit in which an approximation holds, and the order claimed for its error."""

    quantity: sp.Expr
    point: sp.Expr
    order: sp.Rational | None


@dataclass(frozen=True)
class Statement:
    """All that decides a verdict. Abbreviations are written out, and every symbol is real."""

    relations: tuple[Relation, ...]
    model: Model | None
    form: str
    assumptions: tuple[Relation, ...]
    given: tuple[Relation, ...]  # from `at`
    tolerance: sp.Expr | None
    approach: Approach | None
    parts: tuple[sp.Expr, ...] = ()  # as written; where one has no value, the claim has none


@dataclass(frozen=True)
class Wording:
    """A statement in the file's own names."""

    plain: str
    latex: str
    setting: str  # the model, form, assumptions, values, limit and tolerance


@dataclass(frozen=True)
class Claim:
    label: str
    place: str  # the file, line and entry, for messages
    statement: Statement
    wording: Wording
    expect: Verdict | None = None
    correction: "Claim | None" = None
    note: str = ""
    reconstructed: bool = False


@dataclass(frozen=True)
class Paper:
    name: str
    title: str
    note: str
    abbreviations: Mapping[str, str]
    claims: tuple[Claim, ...]
    unchecked: tuple[tuple[str, str], ...]  # labels, with the reason


class Finding(NamedTuple):
    verdict: Verdict
    evidence: str


@dataclass(frozen=True)
class CheckedClaim:
    """The verdict on one claim. `equation` and `latex` show how the claim was read."""

    paper: str
    label: str
    verdict: Verdict
    evidence: str
    equation: str
    latex: str
    setting: str
    expect: Verdict | None
    correction: "CheckedClaim | None"
    note: str
    reconstructed: bool

    @property
    def ok(self) -> bool:
        """Whether the claim passes or has its expected verdict, and any correction passes."""
        if self.correction is not None and not self.correction.ok:
            return False
        if self.expect is None:
            return self.verdict in PASSES
        return self.verdict == self.expect or (self.expect, self.verdict) == ("confirmed", "proved")

    def to_dict(self) -> dict[str, Any]:
        """The object that `epiderive verify --json` prints."""
        correction = self.correction and self.correction.to_dict()
        return vars(self) | {"correction": correction, "ok": self.ok}
