"""The public half of a module: its solver and its formulas, each with its docstring."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

from derive._analysis.analysis import Analysis
from derive._analysis.formula import Formula
from derive._forms.form import DELAY
from derive._generator import layout
from derive._generator.dynamics import Function, divisor_guards, private_function
from derive._generator.spelling import Spelling
from derive._model.values import value
from derive._text.limits import size

_LONGEST_SHOWN = 300  # nodes
_INITIAL = "initial: Mapping[str, ArrayLike] | None = None"
_START = 'start: Literal["cohort", "level"] = "cohort"'
_DEFAULTS = {"seed": "0.0", "susceptible": "1.0"}


class _Quantity(NamedTuple):
    summary: str
    numerical: str  # the call where there is no recipe, with {P} for the parameters
    first: tuple[str, ...] = ()
    options: tuple[str, ...] = ("susceptible",)
    returns: str = "Real"


_QUANTITIES = {
    "r0": _Quantity("The basic reproduction number.", "{reproduction}.r0(_MODEL, {P})", options=()),
    "herd_immunity": _Quantity(
        "The share of every susceptible group that must be immune to prevent an outbreak, if "
        "transmission is in proportion to the susceptibles.",
        "{reproduction}.herd_immunity({r0})",
        options=(),
    ),
    "growth_rate": _Quantity(
        "The early growth rate: the real part of the rightmost characteristic root.",
        "{roots}.growth_rate(_MODEL, {P}, susceptible)",
    ),
    "doubling_time": _Quantity(
        "The early doubling time. It is inf at the threshold, and minus the halving time below it.",
        "{reproduction}.doubling_time({growth_rate})",
    ),
    "characteristic_roots": _Quantity(
        "The rightmost `count` roots of det(1 - K(q)), along the last axis. They come by falling "
        "real part, the upper of a pair first, and there are fewer if fewer exist.",
        "{roots}.characteristic_roots(_MODEL, count, {P}, susceptible)",
        first=("count",),
        returns="NDArray[{np}.complex128]",
    ),
    "r0_from_growth": _Quantity(
        "R0 once all transmission is scaled to give the growth rate `rate`.",
        "{roots}.r0_from_growth(_MODEL, rate, {P}, susceptible)",
        first=("rate",),
    ),
    "final_size": _Quantity(
        "The share of the population that the outbreak infects, with the seed and without those "
        "immune before. A seed of 0 means the limit of a small one.",
        "{outbreaks}.final_size(_MODEL, {P}, seed, susceptible, mass_action={mass_action})",
        options=("seed", "susceptible"),
    ),
    "final_size_by_group": _Quantity(
        "The share of each susceptible group that the outbreak infects, by its compartment.",
        "{outbreaks}.final_size_by_group(_MODEL, {P}, seed, susceptible, "
        "mass_action={mass_action})",
        options=("seed", "susceptible"),
        returns="dict[str, Real]",
    ),
    "peak": _Quantity(
        "The largest share in all infected compartments together, in the limit of a small seed.",
        "{outbreaks}.peak(_MODEL, {P}, susceptible)",
    ),
    "time_to_peak": _Quantity(
        "When the infected share is largest, from the share `seed`; 0 if it only falls.",
        "{outbreaks}.time_to_peak(_MODEL, seed, {P}, susceptible)",
        first=("seed",),
    ),
    "max_r0": _Quantity(
        "The largest R0 whose peak stays under `cap`, as all transmission is scaled.",
        "{outbreaks}.max_r0(_MODEL, cap, {P}, susceptible)",
        first=("cap",),
    ),
}


@dataclass(frozen=True)
class Interface:
    analysis: Analysis
    spelling: Spelling

    def solver(self, symbolic_jacobian: bool) -> dict[str, Function]:
        runs, evaluation = self.spelling["runs"], self.spelling["evaluation"]
        point, given = ["t: ArrayLike", "y: ArrayLike"], layout.as_tuple(self.spelling.parameters)
        solve = self._function(
            "solve",
            ["t: ArrayLike", _INITIAL],
            [_START, "rtol: float = 1e-9"],
            f"{runs}.Run",
            [layout.paragraph(text) for text in self._about_solve()],
            layout.statement(f"return {runs}.solve(_MODEL, t, initial, {given}, start, rtol)"),
        )
        if self.analysis.system.form == DELAY:
            about = (
                "The derivative of `y`, given `past(time)`, which is y at an earlier time. Flows "
                "before `origin` are 0. The jumps that a starting cohort causes are not in it."
            )
            rhs = self._function(
                "rhs",
                [*point, "past: Callable[[float], ArrayLike]"],
                [f"origin: float = -{self.spelling['np']}.inf"],
                "Array",
                [layout.paragraph(about)],
                layout.statement(f"return {runs}.delay_rhs(_MODEL, t, y, past, {given}, origin)"),
            )
            return {"rhs": rhs, "solve": solve}
        method = (
            ""
            if symbolic_jacobian
            else (" Written out it would be too large, so dual numbers give it, exact to rounding.")
        )
        slopes = ", _slopes" if symbolic_jacobian else ""
        parts = {
            "rhs": (
                point,
                [],
                "The derivative of `y`, which has a row for each of STATES and any further axes.",
                f"{evaluation}.rhs(_MODEL, t, y, {given})",
            ),
            "jacobian": (
                point,
                [],
                f"The derivative of `rhs` (rows) by `y` (columns), then any further axes.{method}",
                f"{evaluation}.jacobian(_MODEL, t, y, {given}{slopes})",
            ),
            "initial_state": (
                [_INITIAL],
                [_START],
                "`y` at the start of a run. `solve` explains `initial` and `start`.",
                f"{runs}.initial_state(_MODEL, initial, {given}, start)",
            ),
        }
        functions = {
            name: self._function(
                name,
                first,
                options,
                "Array",
                [layout.paragraph(about)],
                layout.statement(f"return {call}"),
            )
            for name, (first, options, about, call) in parts.items()
        }
        return functions | {"solve": solve}

    def formulas(self) -> dict[str, Function]:
        return {name: self._formula(name) for name in _QUANTITIES if name in self.analysis.formulas}

    def shared(self) -> list[Function]:
        """Closed forms that several functions need."""
        recipes = {name: self._recipe(name) for name in ("r0", "growth_rate")}
        return [
            private_function(
                f"_{name}",
                [f"{option}: Number" for option in _QUANTITIES[name].options],
                "Real",
                divisor_guards([recipe], self.analysis.system.model, self.spelling)
                + layout.statement(f"return {self.spelling.code(recipe)}"),
                self.spelling,
            )
            for name, recipe in recipes.items()
            if recipe is not None
        ]

    def _recipe(self, name: str) -> sp.Expr | None:
        formula = self.analysis.formulas.get(name)
        # A bare parameter would come back as the caller's own array.
        return formula.recipe if formula and not getattr(formula.recipe, "is_Symbol", 0) else None

    def _call(self, name: str, parameters: str) -> str:
        """Code for a quantity, given a sequence of the checked parameters."""
        quantity = _QUANTITIES[name]
        if name in ("r0", "growth_rate") and self._recipe(name) is not None:
            spread = parameters[1:-1].rstrip(",") if parameters[0] == "(" else f"*{parameters}"
            return f"_{name}({', '.join(filter(None, [*quantity.options, spread]))})"
        inner = {
            k: self._call(k, parameters) for k in _QUANTITIES if f"{{{k}}}" in quantity.numerical
        }
        mass_action = self.analysis.forces is not None
        return quantity.numerical.format(
            **self.spelling.own, **inner, P=parameters, mass_action=mass_action
        )

    def _formula(self, name: str) -> Function:
        quantity, spelling = _QUANTITIES[name], self.spelling
        arrays = [word for word in (*quantity.first, *quantity.options) if word != "count"]
        recipe = None if name in ("r0", "growth_rate") else self._recipe(name)
        if recipe is None:
            body = layout.statement(f"return {self._call(name, spelling['parameters'])}")
            targets = (
                [f"*{spelling['parameters']}", *arrays] if arrays else [spelling["parameters"]]
            )
        else:
            body = list(self._closed(recipe))
            parameters = self.analysis.system.model.parameters
            targets = [*spelling.used(parameters, body), *arrays]
        given = [layout.as_tuple(spelling.parameters), *(f"{word}={word}" for word in arrays)]
        checked = f"{spelling['arguments']}.checked(_MODEL, {', '.join(given)})"
        if targets == [spelling["parameters"]]:
            check = layout.statement(f"{targets[0]} = {checked}")
        else:
            check = layout.unpacking(targets, checked)
        return self._function(
            name,
            [f"{word}: {'int' if word == 'count' else 'ArrayLike'}" for word in quantity.first],
            [f"{word}: ArrayLike = {_DEFAULTS[word]}" for word in quantity.options],
            quantity.returns.format(**spelling.own),
            [layout.paragraph(quantity.summary), *self._method(name, self.analysis.formulas[name])],
            check + body,
        )

    def _closed(self, recipe: sp.Expr) -> Iterator[str]:
        symbols, code = self.analysis.symbols, self.spelling.code
        if recipe.has(symbols.count):
            yield f"    count = {self.spelling['roots']}.checked_count(count)"
        if recipe.has(symbols.R0):
            call = self._call("r0", layout.as_tuple(self.spelling.parameters))
            yield from layout.statement(f"{code(symbols.R0)} = {call}")
        yield from layout.statement(f"return {code(recipe)}")

    def _method(self, name: str, formula: Formula) -> Iterator[list[str]]:
        shown, method = formula.compact, formula.method
        if shown is not None and size(shown) > _LONGEST_SHOWN:
            shown, method = None, f"{method} `epiderive show` prints the formula."
        yield layout.paragraph(method)
        if shown is not None:
            left = "root" if name == "characteristic_roots" else name
            yield layout.display(f"{left} = {self.spelling.text(shown)}")

    def _about_solve(self) -> Iterator[str]:
        yield "Run the model from `t[0]`, for every set of parameters that the arrays hold."
        yield (
            "The result maps each compartment to an array with time last. It also has `t`, "
            "`incidence`, `cumulative`, `r_effective`, `out_of_bounds` and `table()`. `initial` "
            "maps compartments to sizes and replaces the model file's start; the others are 0."
        )
        if not self.analysis.system.form.order:
            yield "Those present at the start have just entered, whichever `start` is chosen."
            return
        yield (
            'With start="cohort", those present at the start have just entered, as an impulse of '
            "inflow. A Padé compartment then starts on its impulse response, so the first values "
            "are not the sizes given: a fixed stay shows twice its size at an odd order and 0 at "
            "an even one, and the next compartment holds the balance. Only this start converges "
            'to the delay form. With start="level" the first values are the sizes given, as in '
            "Nikolaou (2022)."
        )
        yield "A Padé run can leave [0, total]. It is never clipped; `out_of_bounds` tells."

    def _function(
        self,
        name: str,
        first: Sequence[str],
        options: Sequence[str],
        returns: str,
        about: Sequence[Sequence[str]],
        body: Sequence[str],
    ) -> Function:
        parameters = [f"{word}: ArrayLike = {default}" for word, default in self.defaults().items()]
        arguments = [*first, *parameters, *(["*", *options] if options else [])]
        return [*layout.signature(name, arguments, returns), *layout.docstring(about), *body]

    def defaults(self) -> dict[str, str]:
        numbers = self.analysis.system.model.parameters.values()
        pairs = zip(self.spelling.parameters, numbers, strict=True)
        return {word: repr(value(number, {})) for word, number in pairs}
