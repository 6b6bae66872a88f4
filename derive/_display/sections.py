"""What there is to show of a system, in order, as sentences and equations."""

from collections.abc import Iterator
from typing import TypeAlias

import sympy as sp

from derive._analysis.analysis import Analysis
from derive._analysis.transfer import spelt_out
from derive._text.limits import size

_LONGEST_AMPLITUDE = 300  # nodes; the library still has a longer one

Item: TypeAlias = str | tuple[str | sp.Expr, sp.Expr]  # a sentence, or two sides; a str is a label


def sections(analysis: Analysis) -> Iterator[tuple[str, list[Item]]]:
    system, symbols = analysis.system, analysis.symbols
    yield "Equations", [(each.lhs, each.rhs) for each in system.equations]
    yield "Parameters", list(system.model.parameters.items())
    if analysis.disease_free:
        sizes = analysis.disease_free.items()
        yield "Disease-free state", [(x, spelt_out(size)) for x, size in sizes if size != 0]
        yield "Next-generation matrix", _generations(analysis)
    yield "First integrals", [("constant", integral) for integral in analysis.first_integrals]
    formulas: list[Item] = []
    for name, formula in analysis.formulas.items():
        if formula.compact is None:
            formulas.append(f"{name}: {formula.method}")
        else:
            formulas.append((symbols.R0 if name == "r0" else name, formula.compact))
    yield "Formulas", formulas
    if analysis.exact_solution:
        yield "Exact solution from a vanishing seed", [analysis.exact_solution]
    yield "Notes", [*analysis.notes]


def _generations(analysis: Analysis) -> list[Item]:
    matrix, found = analysis.next_generation, analysis.generations
    if matrix is None or found is None:
        return ["It would be too large to write out, so the modules work it out numerically."]
    names = found.compartments
    items: list[Item] = [
        (f"K[{row}, {column}]", matrix[a, b])
        for a, row in enumerate(names)
        for b, column in enumerate(names)
        if matrix[a, b] != 0
    ]
    if found.determinant is None:
        return [*items, "The characteristic equation is det(1 - K) = 0."]
    items += ["The characteristic equation is det(1 - K) = 0:"]
    items += [(analysis.characteristic, sp.S.Zero)]
    if analysis.amplitude is not None and size(analysis.amplitude) <= _LONGEST_AMPLITUDE:
        items += ["From a small seed, each root q adds seed*amplitude*exp(q*t) to the infected:"]
        items += [("amplitude", analysis.amplitude)]
    return items
