"""The forms and the parameter values that a user asks for, checked against the model."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real

import sympy as sp

from derive import _library
from derive._analysis.doubts import doubts
from derive._errors import InputError, located, shorten, unknown
from derive._forms.form import CLASSIC, Form, parse_form
from derive._model.reader import read_model
from derive._model.records import Model
from derive._model.values import value
from derive._scenarios.forcing import reversals
from derive._text.expressions import Vocabulary, read_expression
from derive._text.outputs import Pathlike
from derive._text.spelling import resolve

Source = Pathlike | _library.Model

_USUAL_FORMS = ("classic", "delay", "pade1", "pade2")


@dataclass(frozen=True)
class Scenario:
    """`chosen` is false where the forms are the usual ones, any of which may be left out."""

    model: Model
    forms: tuple[Form, ...]
    chosen: bool
    values: Mapping[sp.Symbol, float]  # every parameter, in the file's order

    @property
    def parameters(self) -> dict[str, float]:
        return {symbol.name: number for symbol, number in self.values.items()}

    def size(self, compartments: Iterable[sp.Symbol]) -> float:
        """How many are in these compartments at the file's start."""
        return math.fsum(value(self.model.initial[x], self.values) for x in compartments)

    def doubts(self, end: float = math.inf) -> list[str]:
        return [*doubts(self.model), *reversals(self.model, self.values, end)]

    @contextmanager
    def attempt(self, form: Form, warnings: list[str]) -> Iterator[None]:
        """Turn a form's failure into an InputError, or into a warning if nobody asked for it."""
        try:
            yield
        except (ValueError, ArithmeticError) as error:
            if self.chosen or form == CLASSIC:
                hints = "".join(f"\nTake care: {doubt}" for doubt in self.doubts())
                raise InputError(f"{self.model.name}, {form.name} form: {error}{hints}") from None
            warnings.append(f"{form.name} is left out: {error}")


def scenario_of(
    source: Source, forms: str | Iterable[str] | None, parameters: Mapping[str, float | str] | None
) -> Scenario:
    model = source._record if isinstance(source, _library.Model) else read_model(source)
    names = [forms] if isinstance(forms, str) else list(forms or ())
    usual = _USUAL_FORMS if model.stays else _USUAL_FORMS[:1]
    parsed = tuple(dict.fromkeys(map(parse_form, names or usual)))
    return Scenario(model, parsed, bool(names), _values(model, parameters or {}))


def _values(model: Model, given: Mapping[str, float | str]) -> dict[sp.Symbol, float]:
    symbols = {symbol.name: symbol for symbol in model.parameters}
    changed: dict[sp.Symbol, float] = {}
    for word, number in given.items():
        if (name := resolve(word, symbols)) is None:
            if resolve(word, model.names):
                raise InputError(
                    f"{word!r} is not a parameter of {model.name}, so it cannot be set. "
                    "Change it in the model file, or give it a parameter there."
                )
            raise unknown("parameter", word, symbols)
        if symbols[name] in changed:
            raise InputError(f"the parameter {name!r} is set twice. Keep one value.")
        with located(f"the value of {name}"):
            changed[symbols[name]] = _number(number)
    values = {symbol: float(default) for symbol, default in model.parameters.items()} | changed
    for condition in model.conditions:
        found = value(condition.expr, values)
        if not (found > 0 if condition.strict else found >= 0):
            rule = "positive" if condition.strict else "0 or positive"
            raise InputError(
                f"{shorten(str(condition.expr))} must be {rule} ({condition.role}), "
                f"but it is {found:g}. Set another value."
            )
    return values


def _number(given: object) -> float:
    number = math.nan
    if isinstance(given, str):
        try:
            number = value(read_expression(given, Vocabulary({})), {})
        except InputError:
            number = math.nan
    elif isinstance(given, Real):
        number = float(given)
    if not math.isfinite(number):
        raise InputError(f"{shorten(repr(given))} is no finite number. Write it like 0.25 or 1/4.")
    return number
