"""The private half of a module: the model's equations, as the shared solvers call them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import sympy as sp

from derive._analysis.analysis import Analysis
from derive._forms.approximants import coefficients
from derive._forms.passages import needs_stability_guard
from derive._forms.system import System
from derive._generator.layout import as_tuple, docstring, quoted, signature, statement, unpacking
from derive._generator.spelling import CONTACT, Spelling, words_in
from derive._model.records import TIME, Model, per_capita
from derive._text.limits import size

_MOST_STATES = 12
_LARGEST_SLOPES = 4_000  # nodes

Function = list[str]


def private_function(
    name: str, leading: Sequence[str], returns: str, body: Sequence[str], spelling: Spelling
) -> Function:
    arguments = [*leading, *(f"{parameter}: Number" for parameter in spelling.parameters)]
    return [*signature(name, arguments, returns), *body]


def dynamics(analysis: Analysis, spelling: Spelling) -> list[Function]:
    """The functions, and last the record that holds them."""
    system, model = analysis.system, analysis.system.model
    sizes = "list[Number]"
    start = [f"{spelling['sizes']}: Sequence[Number]", "start: str"]
    point = ["t: Number", "y: Sequence[Number]", f"{spelling.code(CONTACT)}: Number"]
    kinds = spelling["dynamics"]
    parts = {
        "rates": (point, f"{kinds}.Rates", _rates(system, spelling)),
        "check": ([], "None", _check(system, spelling)),
        "default_sizes": ([], sizes, _sizes(model.initial, model, spelling)),
        "starting_state": (start, sizes, _starting_state(system, spelling)),
        "stays": ([], f"list[{kinds}.Stay]", _stays(system, spelling)),
        "switches": ([], sizes, _switches(system, spelling)),
        "disease_free": (
            ["susceptible: Number"],
            sizes,
            _sizes(analysis.disease_free, model, spelling),
        ),
        "entries": ([], "dict[int, dict[int, Number]]", _entries(analysis, spelling)),
    }
    present = {name: part for name, part in parts.items() if part[2]}
    moments = (z for x in model.infected for z in system.balance.moments.get(x, ()))
    infected = [str(system.states.index(x)) for x in (*model.infected, *moments)]
    fields = ["compartments=COMPARTMENTS", "states=STATES", "parameters=tuple(PARAMETERS)"]
    fields += [f"{name}=_{name}" for name in present]
    fields += [f"infected_states={as_tuple(infected)}"] if infected else []
    return [
        *(private_function(f"_{name}", *part, spelling) for name, part in present.items()),
        statement(f"_MODEL = {kinds}.Dynamics({', '.join(fields)})", 0),
    ]


def slopes(system: System, spelling: Spelling) -> Function | None:
    """The symbolic Jacobian, unless it would be too large to read."""
    if len(system.states) > _MOST_STATES or any(passage.size > 6 for passage in system.passages):
        return None
    if sum(map(size, system.derivatives.values())) > _LARGEST_SLOPES:
        return None
    rows = [[_slope(rate, x) for x in system.states] for rate in system.derivatives.values()]
    if sum(size(entry) for row in rows for entry in row) > _LARGEST_SLOPES:
        return None
    printed = (statement(f"[{', '.join(map(spelling.code, row))}]", 2) for row in rows)
    body = ["    return [", *(x for *lines, last in printed for x in (*lines, last + ",")), "    ]"]
    body = _unpacked(system.states, "y", body, spelling)
    leading = ["t: Number", "y: Sequence[Number]"]
    return private_function("_slopes", leading, "list[list[Number]]", body, spelling)


def _slope(rate: sp.Expr, state: sp.Symbol) -> sp.Expr:
    # SymPy leaves a*x**a/x, which has no value at x = 0.
    return sp.powsimp(rate.diff(state), combine="exp")


def nonlinear_steps(system: System, contact: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    """The abbreviations, flows and hazards in the modeller's words, with transmission scaled."""
    model, balance = system.model, system.balance
    scale = {f: contact if model.transmits(f.source, f.target) else 1 for f in model.flows}
    steps = {**model.lets, **{name: scale[f] * f.written for name, f in balance.flows.items()}}
    for x, name in balance.hazards.items():
        exits = [flow for flow in model.flows if flow.source == x]
        rates = {f: f.written if x in sp.Mul.make_args(f.written) else f.rate for f in exits}
        steps[name] = sp.Add(*(scale[flow] * per_capita(rates[flow], x) for flow in exits))
    return steps


def divisor_guards(exprs: Iterable[sp.Expr], model: Model, spelling: Spelling) -> list[str]:
    """A rate of 0 is fine in a run, but a formula may divide by it."""
    positive = {condition.expr for condition in model.conditions if condition.strict}
    divisors = {p.base for expr in exprs for p in expr.atoms(sp.Pow) if p.exp.is_negative}
    lines = []
    for divisor in sorted(divisors - positive, key=str):
        if divisor.free_symbols <= model.parameters.keys() and not divisor.as_coeff_Add()[0] > 0:
            rule = quoted(f"{spelling.text(divisor)} must not be 0, or this has no finite value")
            value = spelling.code(divisor)
            lines += statement(f"{spelling['arguments']}.require({value} != 0, {rule}, {value})")
    return lines


def _rates(system: System, spelling: Spelling) -> list[str]:
    balance, code = system.balance, spelling.code
    definitions = {name: code(value) for name, value in nonlinear_steps(system, CONTACT).items()}
    definitions |= {name: code.linear(step) for name, step in balance.steps.items()}
    fields = [f"change=[{', '.join(map(code.linear, balance.change.values()))}]"]
    if balance.incidence:
        fields.append(f"incidence={code.linear(balance.incidence)}")
    if system.exact_stays:
        hazards = (code(balance.hazards.get(stay.source, 0)) for stay in system.exact_stays)
        fields.append(f"hazards=[{', '.join(hazards)}]")
    body = statement(f"return {spelling['dynamics']}.Rates({', '.join(fields)})")
    needed = words_in(body)
    for name, value in reversed(definitions.items()):
        if code(name) in needed:
            body = statement(f"{code(name)} = {value}") + body
            needed |= words_in([value])
    note = "The flows by rate. For a compartment in `_stays`, `change` is the inflow alone."
    comment = docstring([[note]]) if system.exact_stays else []
    return comment + _unpacked(system.states, "y", body, spelling)


def _check(system: System, spelling: Spelling) -> list[str]:
    body, code = [], spelling.code
    for condition in system.model.conditions:
        holds, rule = (
            (">", "must be positive") if condition.strict else (">=", "must not be negative")
        )
        rule = quoted(f"{spelling.text(condition.expr)} {rule} ({condition.role})")
        value = code(condition.expr)
        body += statement(f"{spelling['arguments']}.require({value} {holds} 0, {rule}, {value})")
    for passage in system.passages:
        if (approximant := passage.approximant) and needs_stability_guard(approximant):
            shape = approximant.shape
            general = coefficients(replace(approximant, shape=sp.Symbol("_k")))
            denominator = f"lambda _k: [{', '.join(map(code, general[1]))}]"
            rule = f"{spelling.text(shape)} must be larger, or {system.form} is unstable"
            call = f"require_stable({denominator}, {code(shape)}, {quoted(rule)})"
            body += statement(f"{spelling['stability']}.{call}")
    return body or docstring([["Any finite values will do."]])


def _sizes(
    sizes: Mapping[sp.Symbol, sp.Expr] | None, model: Model, spelling: Spelling
) -> list[str]:
    if not sizes:
        return []
    returned = statement(f"return [{', '.join(map(spelling.code, sizes.values()))}]")
    return divisor_guards(sizes.values(), model, spelling) + returned


def _starting_state(system: System, spelling: Spelling) -> list[str]:
    def returned(start: Mapping[sp.Symbol, sp.Expr], depth: int) -> list[str]:
        return statement(
            f"return [{', '.join(spelling.code(start[x]) for x in system.states)}]", depth
        )

    if all(start[x] == x for start in (system.cohort_start, system.level_start) for x in start):
        return []
    body = ['    if start == "level":', *returned(system.level_start, 2)]
    body += [*_cohort_guards(system, spelling), *returned(system.cohort_start, 1)]
    return _unpacked(system.model.compartments, spelling["sizes"], body, spelling)


def _cohort_guards(system: System, spelling: Spelling) -> Iterator[str]:
    for passage in system.passages:
        if len(passage.pool) > 1:
            x, entrance = passage.stay.source, passage.entrance[0]
            rule = quoted(
                f"a Padé form counts the stay in {x} from entry to {entrance}, so it cannot start "
                f"a cohort in {x}. Start it in {entrance}, or use start='level' or the delay form. "
                f"Otherwise {x} must start at 0"
            )
            name = spelling.code(x)
            yield from statement(f"{spelling['arguments']}.require({name} == 0, {rule}, {name})")


def _stays(system: System, spelling: Spelling) -> list[str]:
    model, code, stays = system.model, spelling.code, []
    for stay in system.exact_stays:
        shares = {x: share for x, share in stay.targets.items() if x is not None}
        fields = [f"compartment={model.compartments.index(stay.source)}", f"mean={code(stay.mean)}"]
        fields += [f"shape={code(stay.shape)}", f"shares={_by_index(system, shares, spelling)}"]
        if infecting := [w for x, w in shares.items() if model.transmits(stay.source, x)]:
            fields.append(f"infecting={code(sp.Add(*infecting))}")
        stays.append(f"{spelling['dynamics']}.Stay({', '.join(fields)})")
    return statement(f"return [{', '.join(stays)}]") if stays else []


def _switches(system: System, spelling: Spelling) -> list[str]:
    steps = {step.args[0] for flow in system.model.flows for step in flow.rate.atoms(sp.Heaviside)}
    times = (-x.xreplace({TIME: 0}) / x.diff(TIME) for x in steps if x.has(TIME))
    printed = sorted({spelling.code(time) for time in times})
    return statement(f"return [{', '.join(printed)}]") if printed else []


def _entries(analysis: Analysis, spelling: Spelling) -> list[str]:
    system = analysis.system
    groups = [
        f"{system.states.index(group)}: {_by_index(system, shares, spelling)}"
        for group, shares in analysis.entries.items()
    ]
    return statement(f"return {{{', '.join(groups)}}}") if groups else []


def _by_index(system: System, shares: Mapping[sp.Symbol, sp.Expr], spelling: Spelling) -> str:
    pairs = (f"{system.states.index(x)}: {spelling.code(share)}" for x, share in shares.items())
    return f"{{{', '.join(pairs)}}}"


def _unpacked(
    symbols: Sequence[sp.Symbol], source: str, body: list[str], spelling: Spelling
) -> list[str]:
    names = spelling.used(symbols, body)
    return body if set(names) == {"_"} else unpacking(names, source) + body
