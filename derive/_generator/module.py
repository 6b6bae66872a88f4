"""The source of one module, put together."""

from collections.abc import Iterator, Mapping, Sequence

import sympy as sp

from derive._analysis.analysis import Analysis
from derive._forms.form import DELAY
from derive._forms.system import System
from derive._generator import layout
from derive._generator.banner import banner
from derive._generator.dynamics import dynamics, nonlinear_steps, slopes
from derive._generator.interface import Interface
from derive._generator.spelling import RUNTIME, Spelling, spell, words_in

_LARGEST_EXPLICIT_STAY = 3  # states
_TYPES = {
    "collections.abc": ("Callable", "Mapping", "Sequence"),
    "typing": ("Literal",),
    "numpy.typing": ("ArrayLike", "NDArray"),
    "._runtime.dynamics": ("Array", "Number", "Real"),
}


def module_source(analysis: Analysis) -> str:
    system, spelling = analysis.system, spell(analysis)
    interface = Interface(analysis, spelling)
    jacobian = None if system.form == DELAY else slopes(system, spelling)
    public = interface.solver(jacobian is not None) | interface.formulas()
    *private, record = dynamics(analysis, spelling)
    private += [*([jacobian] if jacobian else []), *interface.shared()]
    constants = _constants(system, interface.defaults(), list(public))
    blocks = [*private, record, *public.values()]
    code = [*constants, *(line for block in blocks for line in ("", "", *block))]
    about = layout.docstring(list(_about(analysis, spelling)), 0)
    lines = [*about, "", *_imports(spelling, code), "", *code]
    return "\n".join([banner(system.model.name), *_exemptions(lines), *lines, ""])


def _constants(system: System, defaults: Mapping[str, str], functions: Sequence[str]) -> list[str]:
    def names(words: Sequence[object]) -> str:
        return layout.as_tuple([layout.quoted(str(word)) for word in words])

    exported = ", ".join(
        map(layout.quoted, ["COMPARTMENTS", "PARAMETERS", "STATES", *sorted(functions)])
    )
    parameters = ", ".join(
        f"{layout.quoted(word)}: {default}" for word, default in defaults.items()
    )
    return [
        *layout.statement(f"__all__ = [{exported}]", 0),
        "",
        *layout.statement(f"COMPARTMENTS = {names(system.model.compartments)}", 0),
        *layout.statement(f"STATES = {names(system.states)}", 0),
        *layout.statement(
            f"PARAMETERS = {{{parameters}}}" if defaults else "PARAMETERS: dict[str, float] = {}", 0
        ),
    ]


def _imports(spelling: Spelling, code: Sequence[str]) -> Iterator[str]:
    used = words_in("\n".join(code).split('"""')[::2])

    def taken_from(source: str) -> list[str]:
        names = [name for name in _TYPES[source] if name in used]
        return [f"from {source} import {', '.join(names)}"] if names else []

    modules = [name for name in RUNTIME if spelling[name] in used]
    plain = f"from ._runtime import {', '.join(name for name in modules if spelling[name] == name)}"
    yield from [*taken_from("collections.abc"), *taken_from("typing"), ""]
    yield from [f"import numpy as {spelling['np']}"] if spelling["np"] in used else []
    yield from [*taken_from("numpy.typing"), ""]
    if len(plain) <= layout.WIDTH:
        yield plain
    else:
        listed = (f"    {name}," for name in modules if spelling[name] == name)
        yield from ["from ._runtime import (", *listed, ")"]
    yield from (f"from ._runtime import {m} as {spelling[m]}" for m in modules if spelling[m] != m)
    yield from taken_from("._runtime.dynamics")


def _exemptions(lines: Sequence[str]) -> list[str]:
    """The modeller's names stay as they are, even where a linter would object."""
    rules = ["E501"] * any(len(line) > layout.WIDTH for line in lines)
    rules += ["E741"] * bool(words_in("\n".join(lines).split('"""')[::2]) & {"I", "O", "l"})
    return [f"# ruff: noqa: {', '.join(rules)}"] if rules else []


def _about(analysis: Analysis, spelling: Spelling) -> Iterator[list[str]]:
    system, model = analysis.system, analysis.system.model
    yield [f"The {system.form} form of the model {model.name}."]
    yield layout.verbatim(model.description) if model.description else []
    yield [
        line for equation in _equations(system, spelling) for line in layout.display(equation, 1)
    ]
    for note in _notes(analysis, spelling):
        yield layout.paragraph(note, 0)


def _equations(system: System, spelling: Spelling) -> list[str]:
    text, balance = spelling.text, system.balance
    short = all(passage.size <= _LARGEST_EXPLICIT_STAY for passage in system.passages)
    if system.form == DELAY or (short and not system.model.lets):
        return [text(equation) for equation in system.equations]
    rates = nonlinear_steps(system, sp.S.One)
    return [
        *(f"{text(name)} = {text(rate)}" for name, rate in rates.items()),
        *(f"{text(name)} = {text.linear(step)}" for name, step in balance.steps.items()),
        *(f"{text(state)}' = {text.linear(change)}" for state, change in balance.change.items()),
    ]


def _notes(analysis: Analysis, spelling: Spelling) -> Iterator[str]:
    system = analysis.system
    if len(system.states) > len(system.model.compartments):
        yield "The states after the compartments track the ages within a stay, and hold nobody."
    if analysis.formulas:
        yield (
            "Parameters may be arrays, which broadcast. `susceptible` scales the susceptible "
            "groups, and the rest start immune. K(q) is the next-generation matrix in the Laplace "
            "domain, and W(x, k) is branch k of Lambert's W."
        )
    renamed = zip(system.model.parameters, spelling.parameters, strict=True)
    if changes := [f"{name} is `{word}`" for name, word in renamed if name.name != word]:
        yield f"Python or a signature here reserves some names, so {', and '.join(changes)}."
    yield from analysis.notes
