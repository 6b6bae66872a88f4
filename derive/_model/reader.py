"""From a model file to a checked `Model`."""

import keyword
import math
import os
from collections.abc import Iterable
from pathlib import Path

import sympy as sp

from derive._errors import InputError, shorten, unknown
from derive._model import domain
from derive._model.flows import follow_clock, read_flow
from derive._model.records import TIME, Condition, Flow, Model, Stay, per_capita
from derive._model.scope import Scope
from derive._model.values import value
from derive._text.expressions import Vocabulary, names_in
from derive._text.lets import read_lets
from derive._text.spelling import LONGEST_NAME, check_name, normal, resolve
from derive._text.tables import Table, read_table

_BUILT_IN = Path(__file__).parent.parent / "models"
_KEYS = ("name", "description", "compartments", "infected")
_TABLES = ("parameters", "let", "initial", "disease_free", "flow")
_MOST = {"compartments": 500, "parameters": 5_000, "let": 2_000, "flow": 5_000}


def built_in_models() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def read_model(source: str | os.PathLike[str], folder: Path = Path()) -> Model:
    """Read a built-in model by name, or a file by its path from `folder`."""
    if source in built_in_models():
        return _model(read_table(_BUILT_IN / f"{source}.toml", f"the built-in model {source}"))
    path = folder / source
    if isinstance(source, str) and source.isidentifier() and not os.path.isfile(path):
        nearby = [file.name for file in sorted(folder.glob("*.toml")) if file.stem == source]
        error = unknown("model", source, nearby or built_in_models())
        raise InputError(f"{error} A model is a built-in name or the path of a TOML file.")
    return _model(read_table(path))


def _model(top: Table) -> Model:
    top.allow(_KEYS + _TABLES)
    top.refuse_strays(("compartments", "infected"), "flow")
    for key, most in _MOST.items():
        if isinstance(top.data.get(key), list | dict) and len(top.data[key]) > most:
            with top.at(key):
                raise InputError(
                    f"{len(top.data[key]):,} is over the limit of {most:,}. Use fewer."
                )
    name = _model_name(top)
    scope, lets = _declarations(top)
    initial, conditions = _sizes(top.table("initial"), scope, "the start")
    # A run may replace the start, so only a bare parameter is held to it.
    conditions = [condition for condition in conditions if condition.expr.is_Symbol]
    flows, stays, flow_conditions = _flows(top, scope, initial)
    disease_free, free_conditions = _sizes(top.table("disease_free"), scope, "the healthy size")
    infected = _infected(top, scope)
    with top.at("disease_free"):
        if present := [x for x in infected if disease_free[x] != 0]:
            raise InputError(f"{str(present[0])!r} is infected, so it must be 0. Remove it.")
    return Model(
        name=name,
        description=top.text("description", ""),
        origin=top.file,
        compartments=tuple(scope.compartments.values()),
        infected=infected,
        parameters=scope.parameters,
        lets=lets,
        initial=initial,
        disease_free=disease_free if "disease_free" in top else None,
        flows=flows,
        stays=stays,
        conditions=domain.distinct(flow_conditions + conditions + free_conditions),
    )


def _model_name(top: Table) -> str:
    name = top.text("name")
    usable = name.isidentifier() and normal(name) == name and len(name) <= LONGEST_NAME
    if not usable or name.startswith("_") or keyword.iskeyword(name):
        words = "".join(c if c.isascii() and c.isalnum() else " " for c in name[:40]).split()
        idea = "_".join(words)
        if not idea.isidentifier() or keyword.iskeyword(idea):
            idea = "_".join(["model", *words])
        with top.at("name"):
            raise InputError(
                f"{shorten(name)!r} cannot name a Python module. Use an identifier of letters, "
                f"digits and underscores that starts with a letter, such as {idea!r}."
            )
    return name


def _declarations(top: Table) -> tuple[Scope, dict[sp.Symbol, sp.Expr]]:
    taken: set[str] = set()

    def declare(names: Iterable[str], table: Table, key: str | None) -> dict[str, sp.Symbol]:
        for name in names:
            with table.at(key or name):
                check_name(name, taken)
            taken.add(normal(name))
        return {name: sp.Symbol(name) for name in names}

    defaults, let = top.table("parameters"), top.table("let")
    compartments = declare(top.texts("compartments"), top, "compartments")
    if not compartments:
        with top.at("compartments"):
            raise InputError("the list is empty. Name at least one compartment.")
    names = compartments | declare(defaults, defaults, None) | {"t": TIME}
    written = Vocabulary(names | declare(let, let, None))
    parameters = {names[name]: _default(defaults, name, written) for name in defaults}
    values = read_lets(let, names)
    lets = {sp.Symbol(name): let.expression(name, written) for name in values}
    return Scope(compartments, parameters, Vocabulary(names | values), written), lets


def _default(table: Table, name: str, declared: Vocabulary) -> sp.Expr:
    text = table.data[name]
    with table.at(name):
        for word in names_in(text) if isinstance(text, str) else []:
            if resolve(word, declared.names):
                raise InputError(
                    f"a default is a number, but this uses {word!r}. Move it to [let]."
                )
    number = table.expression(name, Vocabulary({}))
    if math.isnan(value(number, {})):
        with table.at(name):
            raise InputError(f"{shorten(str(text))!r} is no finite real number. Give one.")
    return number


def _infected(top: Table, scope: Scope) -> tuple[sp.Symbol, ...]:
    words = top.texts("infected", [])
    with top.at("infected"):
        infected = {scope.compartment(word) for word in words}
        if len(infected) < len(words):
            raise InputError("a compartment is listed twice. List each once.")
    return tuple(x for x in scope.compartments.values() if x in infected)


def _sizes(
    table: Table, scope: Scope, role: str
) -> tuple[dict[sp.Symbol, sp.Expr], list[Condition]]:
    sizes = dict.fromkeys(scope.compartments.values(), sp.S.Zero)
    for word in table:
        with table.at(word):
            compartment = scope.compartment(word)
        sizes[compartment] = size = scope.constant(table, word)
        with table.at(word):
            domain.check_condition(Condition(size, False, f"{role} of {word}"), scope.parameters)
    varying = {x: size for x, size in sizes.items() if size.free_symbols}
    return sizes, [Condition(size, False, f"{role} of {x}") for x, size in varying.items()]


def _flows(
    top: Table, scope: Scope, initial: dict[sp.Symbol, sp.Expr]
) -> tuple[tuple[Flow, ...], tuple[Stay, ...], list[Condition]]:
    entries = [(table, each) for table in top.tables("flow") for each in read_flow(table, scope)]
    if not entries:
        with top.at():
            raise InputError("the model has no flows. Add a [[flow]] table.")
    flows = [each for _, each in entries if isinstance(each, Flow)]
    as_written = [each for _, each in entries if isinstance(each, Stay)]
    sizes = {x: value(size, scope.parameters) for x, size in initial.items()}
    held = {stay.source for stay in as_written}
    stays: dict[sp.Symbol, Stay] = {}
    conditions = []
    for table, each in entries:
        with table.at():
            if isinstance(each, Flow):
                conditions += domain.rate_conditions(each, scope.parameters, sizes)
                if each.source in held:
                    _check_competing(each)
                continue
            if each.source in stays:
                raise InputError(
                    f"{str(each.source)!r} already has a stay. "
                    'Give it one, with shares: to = { A = "f", B = "1 - f" }.'
                )
            stay = each if each.since is None else follow_clock(each, flows, as_written)
            conditions += domain.stay_conditions(stay, scope.parameters)
            stays[stay.source] = stay
    return tuple(flows), tuple(stays.values()), conditions


def _check_competing(flow: Flow) -> None:
    name = str(flow.source)
    when_empty = per_capita(flow.rate, flow.source).xreplace({flow.source: sp.S.Zero})
    if when_empty.has(sp.zoo, sp.nan, sp.oo):
        raise InputError(
            f"the rate {shorten(str(flow.written))!r} competes with the stay in {name!r}, so it "
            f"must be a hazard times {name}. Write it like 'mu*{name}'."
        )
