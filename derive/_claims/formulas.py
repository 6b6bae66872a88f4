"""The model's formulas inside a claim: closed forms where they exist, and otherwise methods."""

import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import sympy as sp
from mpmath import mp

from derive._analysis.analysis import analyse
from derive._claims.balls import Imprecise, Singular
from derive._claims.nodes import Call, Numerical, ordered, real
from derive._claims.records import Condition
from derive._claims.syntax import FORMULAS
from derive._errors import InputError
from derive._forms.approximants import transform
from derive._forms.form import parse_form
from derive._forms.system import System, derive_system
from derive._generator.memory import build_module
from derive._model.records import Model

# What is allowed for a result of the generated module, whose runs have a tolerance of 1e-9.
_RELATIVE_ERROR, _ABSOLUTE_ERROR = 1e-6, 1e-8
_DERIVED: dict[tuple[str, str], "_Derived"] = {}


def system_of(model: Model, form: str) -> System:
    return _derived(model, form).system


def _derived(model: Model, form: str) -> "_Derived":
    """Claims come one by one, each with its own copy of the model."""
    if (key := (repr(model), form)) not in _DERIVED:
        _DERIVED[key] = _Derived(derive_system(model, parse_form(form)))
    return _DERIVED[key]


class Formulas:
    def __init__(self, model: Model | None, form: str) -> None:
        self.model, self._form = model, form

    def written_out(self, expr: sp.Expr) -> sp.Expr:
        return expr.replace(lambda part: isinstance(part, Call), self._call)

    def conditions(self, expr: sp.Basic) -> list[Condition]:
        """What the formulas in `expr` ask of their arguments."""
        bound = {x for each in expr.atoms(sp.Integral) for x in each.variables}
        bound |= {each.args[1] for each in expr.atoms(sp.Limit)}
        found = []
        for call in ordered(expr.atoms(Call)):
            given = call.arguments
            share, seed = given.get("susceptible", sp.S.One), given.get("seed", sp.S.Zero)
            found += [Condition(share, ">"), Condition(1 - share, ">=")]
            found += [Condition(seed, ">="), Condition(share - seed, ">=")]
            found += [Condition(given["cap"], ">")] if "cap" in given else []
            if (own := self._overrides(call)) and self.model:
                asked = ((real(x.expr).xreplace(own), x.strict) for x in self.model.conditions)
                found += [Condition(x, ">" if strict else ">=") for x, strict in asked]
        return [x for x in found if not x.expr.free_symbols & bound]

    def _overrides(self, call: Call) -> dict[sp.Symbol, sp.Expr]:
        assert self.model
        taken = {"form", *sum(FORMULAS[call.name], ())}
        keys = {real(x): x.name + "_" * (x.name in taken) for x in self.model.parameters}
        return {x: call.arguments[key] for x, key in keys.items() if key in call.arguments}

    def _call(self, call: Call) -> sp.Expr:
        assert self.model
        given = {"susceptible": sp.S.One, "seed": sp.S.Zero} | call.arguments
        derived = _derived(self.model, str(given.get("form", self._form)))
        if call.name == "stay_transform":
            expr = real(
                derived.stay_transform(str(given["compartment"]), sp.Symbol("the argument"))
            )
            return expr.xreplace(
                {sp.Symbol("the argument", real=True): given["q"]} | self._overrides(call)
            )
        symbols = derived.analysis.symbols._asdict()
        arguments = {
            real(x): given[key] for key, x in symbols.items() if key in given and key in _ARGUMENTS
        }
        expr = real(derived.formula(call.name))
        if call.name == "r0_from_growth" and given["rate"] == 0:
            return 1 / given["susceptible"]
        return expr.xreplace(arguments | self._overrides(call))


_ARGUMENTS = ("q", "susceptible", "seed", "rate", "cap")


class _Derived:
    def __init__(self, system: System) -> None:
        self.system, self._known = system, dict[str, sp.Expr]()
        self._parameters = list(system.model.parameters)

    @cached_property
    def analysis(self) -> Any:
        return analyse(self.system)

    def stay_transform(self, name: str, q: sp.Symbol) -> sp.Expr:
        passage = next(p for p in self.system.passages if p.stay.source.name == name)
        if passage.approximant is None:
            return transform(passage.stay.shape, q * passage.duration)
        plain = {sp.Symbol("q"): q, sp.Symbol("D"): passage.duration}
        return passage.approximant.expr.xreplace(plain)

    def formula(self, name: str) -> sp.Expr:
        if name not in self._known:
            self._known[name] = self._formula(name)
        return self._known[name]

    def _formula(self, name: str) -> sp.Expr:
        analysis, symbols = self.analysis, self.analysis.symbols
        reason = analysis.missing.get("growth_rate" if name == "characteristic" else name)
        if reason or (name == "characteristic" and analysis.characteristic is None):
            raise InputError(
                f"{self.system.name} has no {name}(), because {reason or 'it is too large'}. "
                "State the claim without it."
            )
        if name == "characteristic":
            return analysis.characteristic.doit()
        found = analysis.formulas[name]
        if found.expr is not None:
            return found.expr
        if found.compact is not None:
            return found.compact.xreplace({symbols.R0: self.formula("r0")})
        if name == "doubling_time":
            return sp.log(2) / self.formula("growth_rate")
        if name == "herd_immunity":
            return sp.Max(1 - 1 / self.formula("r0"), 0, evaluate=False)
        exact = analysis.next_generation is not None
        if exact and name in ("r0", "r0_from_growth"):
            radius = Numerical.named("radius", self._radius)
            r0 = radius(0, 1, *self._parameters)
            return (
                r0
                if name == "r0"
                else r0 / radius(symbols.rate, symbols.susceptible, *self._parameters)
            )
        if exact and name == "growth_rate":
            return Numerical.named(name, self._growth)(symbols.susceptible, *self._parameters)
        needed, options = FORMULAS[name]
        arguments = [getattr(symbols, key) for key in (*needed, *options)]
        return Numerical.named(name, self._rough(name))(*arguments, *self._parameters)

    @cached_property
    def _module(self) -> Any:
        return build_module(self.analysis)

    @cached_property
    def _matrix(self) -> Callable[..., Any]:
        symbols = self.analysis.symbols
        arguments = [symbols.q, symbols.susceptible, *self._parameters]
        return sp.lambdify(arguments, self.analysis.next_generation, "mpmath", dummify=True)

    def _in_doubles(self, name: str, *arguments: Any, **options: Any) -> Any:
        try:
            with warnings.catch_warnings(action="ignore"):
                keywords = {key: float(x) for key, x in options.items()}
                return getattr(self._module, name)(
                    *(x if isinstance(x, int) else float(x) for x in arguments), **keywords
                )
        except ValueError:
            raise Singular from None
        except (ArithmeticError, RuntimeError):
            raise Imprecise from None

    def _rough(self, name: str) -> Callable[..., tuple[Any, Any]]:
        needed, options = FORMULAS[name]
        count, seen = len(needed), dict[tuple[float, ...], float]()

        def method(*values: Any) -> tuple[Any, Any]:
            if any(x and not 1e-13 < abs(x) < 1e13 for x in values):
                raise Imprecise
            if (key := tuple(map(float, values))) not in seen:
                chosen: Mapping[str, Any] = dict(zip(options, values[count:], strict=False))
                plain = (*values[:count], *values[count + len(options) :])
                seen[key] = float(self._in_doubles(name, *plain, **chosen))
            return mp.mpf(seen[key]), mp.mpf(_RELATIVE_ERROR * abs(seen[key]) + _ABSOLUTE_ERROR)

        return method

    def _radius(self, q: Any, *values: Any) -> tuple[Any, Any]:
        """The spectral radius of K(q). The spare digits pay for a repeated eigenvalue."""
        error = mp.mpf(10) ** -mp.dps
        with mp.workdps(3 * mp.dps + 200):
            matrix = self._matrix(q or error * mp.mpf(10) ** -100, *values)
            roots = mp.eig(matrix, right=False) if matrix.rows > 1 else [matrix[0, 0]]
            radius = max(map(abs, roots))
        return +radius, radius * error

    def _growth(self, susceptible: Any, *values: Any) -> tuple[Any, Any]:
        """The generated module says which root is rightmost, and the secant method refines it."""
        rate = self._in_doubles("growth_rate", *values, susceptible=susceptible)
        with suppress(Imprecise):
            return self._root_near(complex(rate), susceptible, *values)
        # Exact stays have a kernel that is nowhere negative, so their rightmost root is real.
        if self.system.exact_stays:
            raise Imprecise
        found = self._in_doubles("characteristic_roots", 1, *values, susceptible=susceptible)
        return self._root_near(complex(found[0] if len(found) else math.nan), susceptible, *values)

    def _root_near(self, first: complex, susceptible: Any, *values: Any) -> tuple[Any, Any]:
        if not math.isfinite(abs(first)):
            raise Imprecise
        error = mp.mpf(10) ** -mp.dps

        def determinant(q: Any) -> Any:
            matrix = self._matrix(q, susceptible, *values)
            return 1 - matrix[0, 0] if matrix.rows == 1 else mp.det(mp.eye(matrix.rows) - matrix)

        with mp.workdps(3 * mp.dps + 200):
            a = (mp.mpc(first) if first.imag else mp.mpf(first.real)) or mp.mpf(10) ** -100
            b = a * (1 + mp.mpf(10) ** -20)
            before = determinant(a)
            for _ in range(20):
                try:
                    slope = ((now := determinant(b)) - before) / (b - a)
                    a, b, before = b, b - now / slope, now
                except ZeroDivisionError:
                    break
                floor = error * mp.mpf(10) ** -40 / abs(slope)
                if abs(b - a) <= error * abs(b) + floor:
                    if abs(b - first) > 1e-6 * abs(first) + 1e-10 / abs(slope):
                        break
                    return mp.re(b), error * abs(b) + floor
        raise Imprecise
