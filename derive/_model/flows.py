"""The `[[flow]]` tables of a model file: rates, reactions and stays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy as sp

from derive._errors import InputError, shorten, unknown
from derive._model.reactions import read_reaction
from derive._model.records import Flow, Stay
from derive._model.scope import Scope
from derive._model.values import vanishes
from derive._text.expressions import Vocabulary, read_expression
from derive._text.tables import Table

_KINDS = {
    "rate": ("from", "to", "rate"),
    "stay": ("from", "to", "stay", "since"),
    "reaction": ("reaction", "constant"),
}
_SHAPES = {"fixed": (sp.oo,), "exponential": (sp.S.One,), "gamma": ()}
_STAY = sp.Function("stay")
_STAY_ADVICE = "Write fixed(D), exponential(mean) or gamma(mean, shape)."


def read_flow(table: Table, scope: Scope) -> Sequence[Flow | Stay]:
    table.allow(dict.fromkeys(key for keys in _KINDS.values() for key in keys))
    kind = next((kind for kind in _KINDS if kind in table), None)
    with table.at():
        if kind is None:
            raise InputError("it has no 'rate', 'stay' or 'reaction'. Add one of them.")
        if extra := [key for key in table if key not in _KINDS[kind]]:
            raise InputError(f"{extra[0]!r} does not go with {kind!r}. Remove one of them.")
    if kind == "reaction":
        return _reaction(table, scope)
    source = _compartment(table, "from", scope)
    targets = _targets(table, scope)
    with table.at():
        if kind == "stay" and source is None:
            raise InputError("a stay needs 'from'. Name the compartment in which people stay.")
        if source is None and None in targets:
            raise InputError("it has neither 'from' nor 'to'. Add at least one.")
        if source in targets:
            raise InputError(f"it leads from {str(source)!r} to itself. Change 'from' or 'to'.")
    if kind == "stay":
        return [_stay(table, scope, source, targets)]
    rate, written = _rate(table, "rate", scope)
    return [Flow(source, to, share * rate, share * written) for to, share in targets.items()]


def follow_clock(stay: Stay, flows: Sequence[Flow], stays: Sequence[Stay]) -> Stay:
    """Check a stay that has `since`, and take the time already spent off its mean."""
    feeders = [flow for flow in flows if flow.target == stay.source]
    before = [other for other in stays if stay.source in other.targets]
    name, since = str(stay.source), str(stay.since)
    if feeders or len(before) != 1 or stay.since not in (before[0].source, before[0].since):
        raise InputError(
            f"the stay in {since!r} is not the only source of {name!r}. "
            "Name the only source, or remove 'since'."
        )
    if stay.shape != sp.oo or before[0].shape != sp.oo:
        raise InputError(
            f"the stays in {since!r} and {name!r} must both be fixed. Fix them, or remove 'since'."
        )
    earlier = before[0].clock
    if stay.since == before[0].source and before[0].since is not None:
        own = [other for other in stays if stay.since in other.targets]
        earlier -= own[0].clock if own else 0
    return replace(stay, mean=stay.clock - earlier)


def _reaction(table: Table, scope: Scope) -> list[Flow]:
    text = table.text("reaction")
    with table.at("reaction"):
        reactants, moves = read_reaction(text, scope)
    constant, written = _rate(table, "constant", scope)
    return [
        Flow(source, target, count * constant * reactants, count * written * reactants)
        for (source, target), count in moves.items()
    ]


def _rate(table: Table, key: str, scope: Scope) -> tuple[sp.Expr, sp.Expr]:
    rate = table.expression(key, scope.full)
    with table.at(key):
        scope.check_steps(rate)
    return rate, table.expression(key, scope.written)


def _compartment(table: Table, key: str, scope: Scope) -> sp.Symbol | None:
    if key not in table:
        return None
    word = table.text(key)
    with table.at(key):
        return scope.compartment(word)


def _targets(table: Table, scope: Scope) -> dict[sp.Symbol | None, sp.Expr]:
    if not isinstance(table.data.get("to"), dict):
        return {_compartment(table, "to", scope): sp.S.One}
    shares = table.table("to")
    targets: dict[sp.Symbol | None, sp.Expr] = {}
    for word in shares:
        with shares.at(word):
            target = scope.compartment(word)
        varies = "rate" in table
        share = _rate(shares, word, scope)[0] if varies else scope.constant(shares, word)
        targets[target] = targets.get(target, 0) + share
    total = sp.Add(*targets.values())
    if not vanishes(total - 1):
        shown = f"{float(total):.15g}" if total.is_Rational else shorten(str(total))
        with table.at("to"):
            raise InputError(
                f"the shares of {shorten(', '.join(shares)) or 'nothing'} sum to {shown}, not 1. "
                "Write the last as 1 minus the others."
            )
    return targets


class _Stays(Vocabulary):
    def call(
        self, word: str, arguments: Sequence[sp.Expr], keywords: Mapping[str, sp.Expr]
    ) -> sp.Expr:
        if word in self.functions:
            return super().call(word, arguments, keywords)
        if word not in _SHAPES:
            raise unknown("kind of stay", word, _SHAPES)
        if keywords or len(arguments) + len(_SHAPES[word]) != 2:
            raise InputError(f"{word!r} has the wrong arguments. {_STAY_ADVICE}")
        return _STAY(*arguments, *_SHAPES[word])


def _stay(
    table: Table, scope: Scope, source: sp.Symbol, targets: Mapping[sp.Symbol | None, sp.Expr]
) -> Stay:
    text = table.text("stay")
    with table.at("stay"):
        stay = read_expression(text, _Stays(scope.full.names))
        if stay.func != _STAY or any(part.has(_STAY) for part in stay.args):
            raise InputError(f"{shorten(text)!r} is not a stay. {_STAY_ADVICE}")
        scope.check_constant(stay)
    mean, shape = stay.args
    return Stay(source, targets, mean, shape, _compartment(table, "since", scope), mean)
