"""What a claim may hold beyond SymPy's own expressions."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar

import sympy as sp
from sympy.core.symbol import Str

T = sp.Symbol("t", real=True)
_WITHOUT_CUTS = (sp.exp, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.erf, sp.gamma)


def real(expr: sp.Expr) -> sp.Expr:
    """A model's expression in the real symbols that claims use."""
    return expr.xreplace({x: sp.Symbol(x.name, real=True) for x in expr.free_symbols})


def ordered(items: Iterable[sp.Basic]) -> list[sp.Basic]:
    """A set in an order that no hash decides, so that reports repeat."""
    return sorted(items, key=sp.default_sort_key)


def plain(expr: sp.Expr) -> str:
    """An expression in the syntax of claims."""
    text = sp.sstr(expr).replace("**", "^").replace(", dir='+-'", "")
    for name in ("Abs", "Max", "Min", "Limit", "Integral"):
        text = text.replace(f"{name}(", f"{name.lower()}(")
    return str(text.replace("LambertW(", "W(").replace("Derivative(", "diff("))


def cohort(compartment: str) -> str:
    """The name of the number who start in a compartment. It is a `Value` at time 0."""
    return f"cohort({compartment})"


class Value(sp.Expr):
    """A state of the model at some time, or its derivative of some order."""

    is_commutative = True
    is_real = True

    @classmethod
    def of(cls, name: str, time: sp.Expr = T, order: int = 0) -> "Value":
        return cls(Str(name), sp.Integer(order), sp.S.One * time)

    @property
    def name(self) -> str:
        return str(self.args[0].name)

    @property
    def order(self) -> int:
        return int(self.args[1])

    @property
    def time(self) -> sp.Expr:
        return self.args[2]

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Value.of(self.name, self.time, self.order + 1) * self.time.diff(symbol)

    def _when(self, printer: Any) -> str:
        if T not in sp.Add.make_args(self.time):
            return str(printer._print(self.time))
        return f"t + {printer._print(self.time - T)}".replace("+ - ", "- ").replace("+ -", "- ")

    def _sympystr(self, printer: Any) -> str:
        if self.order > 3 and self.time == T:
            return f"diff({self.name}, t, {self.order})"
        when = (
            "" if self.time == T or self.name.startswith("cohort(") else f"({self._when(printer)})"
        )
        return self.name + "'" * self.order + when


class Call(sp.Expr):
    """One of the model's formulas, before the model is analysed."""

    is_commutative = True
    is_number = False

    @classmethod
    def of(cls, name: str, arguments: Mapping[str, sp.Expr]) -> "Call":
        return cls(Str(name), *(sp.Tuple(Str(key), x) for key, x in arguments.items()))

    @property
    def name(self) -> str:
        return str(self.args[0].name)

    @property
    def arguments(self) -> dict[str, sp.Expr]:
        return {key.name: x for key, x in self.args[1:]}

    def _sympystr(self, printer: Any) -> str:
        given = (f"{key}={printer._print(x)}" for key, x in self.arguments.items())
        return f"{self.name}({', '.join(given)})"


class Numerical(sp.Function):
    """A formula with no closed form. `method` maps mpmath numbers to a value and its error."""

    method: ClassVar[Callable[..., tuple[Any, Any]]]
    is_number = False

    @classmethod
    def named(cls, name: str, method: Callable[..., tuple[Any, Any]]) -> type["Numerical"]:
        # SymPy's cache tells classes apart by their names.
        return type(f"{name}_{id(method)}", (cls,), {"method": staticmethod(method)})

    def _eval_evalf(self, prec: int) -> None:
        return None


def differentiated(expr: sp.Expr) -> sp.Expr:
    """`expr` with its derivatives carried out, innermost first."""

    def carry_out(derivative: sp.Derivative) -> sp.Expr:
        result = derivative.expr
        for variable, count in derivative.variable_count:
            for _ in range(count):
                result = sp.diff(result, variable)
        return result

    return expr.replace(lambda part: isinstance(part, sp.Derivative), carry_out)


def is_costly(expr: sp.Basic) -> bool:
    """Whether a value takes a numerical method or a solution."""
    return bool(expr.has(Numerical, sp.Integral, sp.Limit, Value))


def marks_in(expr: sp.Basic, parts: Iterable[sp.Expr]) -> list[sp.Expr]:
    """The parts that vary, are cheap, and have a value outside any integral or limit."""
    free = expr.free_symbols
    return ordered(x for x in parts if set() < x.free_symbols <= free and not is_costly(x))


def branchings(expr: sp.Basic) -> list[sp.Expr]:
    """Expressions that keep their signs wherever `expr` is one analytic function."""
    others = (f for f in expr.atoms(sp.Function) if not isinstance(f, _WITHOUT_CUTS))
    found = {x for f in others for x in f.args if isinstance(x, sp.Expr)}
    for f in expr.atoms(sp.LambertW):
        # An argument that turns back at the branch point takes W onto another sheet.
        found |= {f.args[0] + sp.exp(-1), *(f.args[0].diff(x) for x in f.free_symbols)}
    return marks_in(expr, {*switches(expr), *found})


def switches(expr: sp.Basic) -> list[sp.Expr]:
    """Expressions whose signs choose between the cases of `expr`."""
    found = {f.args[0] for f in expr.atoms(sp.Abs, sp.Heaviside, sp.sign)}
    found |= {x - f.args[0] for f in expr.atoms(sp.Max, sp.Min) for x in f.args[1:]}
    found |= {each.lhs - each.rhs for each in expr.atoms(sp.core.relational.Relational)}
    found |= {f.base for f in expr.atoms(sp.Pow) if not f.exp.is_Integer}
    return marks_in(expr, found)
