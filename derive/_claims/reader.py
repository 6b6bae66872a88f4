"""From a claims file to a `Paper`. All that can be checked without mathematics is checked here."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import sympy as sp

from derive._claims.latex import read_latex
from derive._claims.nodes import Call, Value
from derive._claims.parts import fragile_parts
from derive._claims.records import (
    VERDICTS,
    Approach,
    Claim,
    Paper,
    Relation,
    Statement,
    Verdict,
    Wording,
)
from derive._claims.scope import Scope, expression, single
from derive._claims.syntax import Language
from derive._claims.typesetting import typeset
from derive._errors import InputError, shorten, unknown
from derive._forms.form import parse_form
from derive._forms.system import derive_system
from derive._model.reader import read_model
from derive._model.records import Model
from derive._text.spelling import check_name, normal, plain_signs
from derive._text.tables import Table, read_table

_BUILT_IN = Path(__file__).parent.parent / "papers"
_SETTINGS = ("model", "form", "symbols", "assume", "at", "tolerance", "limit", "order")
_WORDINGS = ("equation", "latex")
_REMARKS = ("label", "expect", "correction", "note", "reconstructed")
# What double quotes make of \beta, \frac, \rho, \tau, \nu and the like.
_ESCAPED = re.compile(r"[\b\f\r]|\t(au|heta|imes|ext|ilde|anh?|o)\b|\nu\b")


def built_in_papers() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def read_paper(source: str | os.PathLike[str]) -> Paper:
    """Read a built-in paper by name, or a claims file by its path."""
    if source in built_in_papers():
        path = _BUILT_IN / f"{source}.toml"
        return _Reader(read_table(path, f"the built-in paper {source}"), path).paper()
    if isinstance(source, str) and source.isidentifier() and not os.path.isfile(source):
        nearby = [f"{source}.toml"] * os.path.isfile(f"{source}.toml")
        error = unknown("paper", source, nearby or built_in_papers())
        raise InputError(f"{error} A paper is a built-in name or the path of a claims file.")
    return _Reader(read_table(Path(source)), Path(source)).paper()


class _Reader:
    def __init__(self, top: Table, path: Path) -> None:
        top.allow(("title", "note", "model", "symbols", "let", "claim", "unchecked"))
        self.top, self.path, self.lets = top, path, top.table("let")
        self.models: dict[str, Model | None] = {"": None}
        self.scopes: dict[tuple[str, ...], Scope] = {}
        self.forms: set[tuple[str, str]] = set()

    def paper(self) -> Paper:
        top = self.top
        if "model" in self.lets:
            with self.lets.at("model"):
                raise InputError("'model' is no abbreviation. Move it above [let].")
        self._scope(top)
        claims = tuple(self._claim(table, k + 1) for k, table in enumerate(top.tables("claim")))
        for name in self.lets:
            self._check_let(name)
        if not claims:
            with top.at():
                raise InputError("the file has no claims. Add a [[claim]] table.")
        unchecked = []
        for table in top.tables("unchecked"):
            table.allow(("label", "reason"))
            unchecked.append((_label(table, None), table.text("reason")))
        lets = {name: str(text) for name, text in self.lets.data.items()}
        title = top.text("title", self.path.stem)
        return Paper(self.path.stem, title, top.text("note", ""), lets, claims, tuple(unchecked))

    def _check_let(self, name: str) -> None:
        """An abbreviation that no claim uses must still make sense with one of the models."""
        errors = []
        for scope in self.scopes.values():
            try:
                scope[name]
                return
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def _scope(self, table: Table) -> Scope:
        source = table.text("model", self.top.text("model", ""))
        if source not in self.models:
            with table.at("model"):
                self.models[source] = read_model(source, self.path.parent)
        model, own = self.models[source], table.texts("symbols", [])
        symbols = list(dict.fromkeys([*self.top.texts("symbols", []), *own]))
        if (source, *symbols) not in self.scopes:
            fixed = (
                {normal(x.name) for x in (*model.parameters, *model.compartments)}
                if model
                else set()
            )
            lets = list(self.lets) if table is self.top else []
            for name in lets:
                with self.lets.at(name):
                    check_name(name, fixed)
            with table.at("symbols"):
                for name in own:
                    check_name(name, {*map(normal, self.lets), *(model.names if model else ())})
            self.scopes[source, *symbols] = Scope(model, symbols, self.lets)
        return self.scopes[source, *symbols]

    def _claim(self, table: Table, number: int) -> Claim:
        label = _label(table, str(number))
        table = table.titled(f"claim {shorten(label, 40)!r}")
        table.allow(_SETTINGS + _WORDINGS + _REMARKS)
        reconstructed = table.data.get("reconstructed", False)
        if not isinstance(reconstructed, bool):
            with table.at("reconstructed"):
                raise InputError("give true or false, without quotes.")
        return replace(
            self._stated(table, label),
            expect=_expectation(table),
            correction=self._correction(table, label) if "correction" in table else None,
            note=table.text("note", ""),
            reconstructed=reconstructed,
        )

    def _correction(self, table: Table, label: str) -> Claim:
        """A correction keeps its claim's settings, unless it is a table that changes them."""
        if isinstance(table.data["correction"], dict):
            own = table.table("correction")
            own.allow(_SETTINGS + _WORDINGS)
        else:
            text = table.text("correction")
            data = {"latex" if "\\" in text or "{" in text else "equation": text}
            own = replace(table, data=data, keys=(*table.keys, "correction"))
            own = own.titled(f"{table.title}, correction")
        kept = {key: value for key, value in table.data.items() if key in _SETTINGS}
        return self._stated(replace(own, data=kept | dict(own.data)), label)

    def _stated(self, table: Table, label: str) -> Claim:
        scope = self._scope(table)
        language = scope.language
        key, text = _text(table, scope)
        with table.at(key):
            relations = language.relations(text)
            if any(each.sign == "!=" for each in relations):
                raise InputError("a claim cannot use !=. State it with < or >.")
            parts = fragile_parts(text, language)
            latex = typeset(text, roughly="limit" in table or "tolerance" in table)
        one = isinstance(table.data.get("assume"), str)
        assume = [table.text("assume")] if one else table.texts("assume", [])
        with table.at("assume"):
            assumptions = tuple(each for text in assume for each in language.relations(text))
        statement = Statement(
            relations=relations,
            model=language.model,
            form=self._form(table, language.model, (*relations, *assumptions)),
            assumptions=assumptions,
            given=_given(table.table("at"), language),
            tolerance=_positive(table, "tolerance", language),
            approach=_approach(table, language, relations),
            parts=parts,
        )
        wording = Wording(
            " ".join(plain_signs(text).split()), latex, _setting(table, statement, assume)
        )
        return Claim(label, f"{table.file}, {table.title}", statement, wording)

    def _form(self, table: Table, model: Model | None, relations: Sequence[Relation]) -> str:
        word = table.text("form", "classic")
        with table.at("form"):
            form = parse_form(word).name
            if model is None:
                if form != "classic":
                    raise InputError("a form needs a model. Name one, or remove 'form'.")
                return form
            calls = (call for each in relations for call in each.condition.expr.atoms(Call))
            for name in sorted({form, *(str(call.arguments.get("form", form)) for call in calls)}):
                if (model.origin, name) not in self.forms:
                    derive_system(model, parse_form(name))
                    self.forms.add((model.origin, name))
        return form


def _label(table: Table, default: str | None) -> str:
    label = table.data.get("label")
    numbered = label is not None and not isinstance(label, str | bool | list | dict)
    return str(label) if numbered else table.text("label", default)


def _expectation(table: Table) -> Verdict | None:
    if "expect" not in table:
        return None
    word = table.text("expect")
    for verdict in VERDICTS:
        if verdict == word:
            return verdict
    with table.at("expect"):
        raise unknown("verdict", word, VERDICTS)


def _text(table: Table, scope: Scope) -> tuple[str, str]:
    """The key that holds the claim, and the claim in plain syntax."""
    keys = [key for key in _WORDINGS if key in table]
    if len(keys) != 1:
        with table.at():
            raise InputError(
                f"it has {'both' if keys else 'neither'} of 'equation' and 'latex'. Give one."
            )
    text = table.text(keys[0])
    if keys == ["latex"]:
        with table.at("latex"):
            if _ESCAPED.search(text):
                raise InputError("TOML took a backslash for an escape. Put LaTeX in single quotes.")
            text = read_latex(
                text, [x for x in scope if x != "t"], scope.timed, scope.language.callables
            )
    return keys[0], text


def _given(table: Table, language: Language) -> tuple[Relation, ...]:
    given = []
    for key in table:
        value = expression(table, key, language)
        with table.at(key):
            name = single(key, language)
            if name.is_number or value.has(sp.oo, -sp.oo, sp.I):
                raise InputError("'at' gives real values to names. For oo, use 'limit'.")
        given.append(Relation(name, "=", value))
    return tuple(given)


def _positive(table: Table, key: str, language: Language) -> sp.Expr | None:
    if key not in table:
        return None
    number = expression(table, key, language)
    if not (number.is_number and number.is_positive and number.is_finite):
        with table.at(key):
            raise InputError(f"{number} is not a positive number. Give one, or remove {key!r}.")
    return number


def _approach(table: Table, language: Language, relations: Sequence[Relation]) -> Approach | None:
    order = _positive(table, "order", language)
    if "limit" not in table:
        if order is not None:
            with table.at("order"):
                raise InputError("'order' is that of the error in a limit. Add 'limit'.")
        return None
    text = _limit_text(table)
    with table.at("limit"):
        if text.count("->") != 1:
            raise InputError(f'{shorten(text)!r} is not a limit. Write it like "R0 -> 1".')
        if "tolerance" in table or any(each.sign != "=" for each in relations):
            raise InputError("a limit goes with an equation, and not with a tolerance. Remove it.")
        if order is not None and not (order.is_Rational and order <= 100):
            raise InputError("the order of the error is a fraction up to 100. Give one.")
        quantity, point = (single(part, language) for part in text.split("->"))
        if quantity.is_number or (quantity - point).has(Value) > quantity.has(Value):
            raise InputError('a name tends to a constant. Write it like "R0 -> 1".')
    return Approach(quantity, point, order)


def _limit_text(table: Table) -> str:
    """Either "x -> 0" or { x = 0 }."""
    if isinstance(limit := table.data["limit"], dict):
        return ", ".join(f"{name} -> {point}" for name, point in limit.items())
    return plain_signs(table.text("limit"))


def _setting(table: Table, statement: Statement, assume: Sequence[str]) -> str:
    parts = [f"{statement.model.name}, {statement.form}"] if statement.model else []
    parts += [*assume, *(f"{key} = {value}" for key, value in table.table("at").data.items())]
    parts += [_limit_text(table)] if "limit" in table else []
    parts += [f"{key} {table.data[key]}" for key in ("order", "tolerance") if key in table]
    return "; ".join(parts)
