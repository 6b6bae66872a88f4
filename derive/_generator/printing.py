"""Expressions as text: mathematics for people, and Python for the modules."""

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE, precedence
from sympy.printing.str import StrPrinter

from derive._forms.linear import Linear
from derive._model.records import TIME


class Text(StrPrinter):
    """Mathematics as model and claims files spell it. Factors follow the order of `names`."""

    power = "^"
    times, over = "*", "/"

    def __init__(self, names: Mapping[sp.Symbol, str]) -> None:
        super().__init__()
        self.names = names
        self._ranks = {symbol.name: rank for rank, symbol in enumerate(names)}

    def __call__(self, expr: sp.Basic) -> str:
        return self._print(sp.S(expr))

    def linear(self, linear: Linear) -> str:
        """A combination in its own order, with the gains first."""
        return self._sum(weight * name for name, weight in linear.items()) or "0"

    def _sum(self, terms: Iterable[sp.Expr]) -> str:
        printed = [self.parenthesize(term, PRECEDENCE["Add"], strict=True) for term in terms]
        printed.sort(key=lambda text: text.startswith("-"))
        signed = [
            f" - {text[1:]}" if text.startswith("-") else f" + {text}" for text in printed[1:]
        ]
        return "".join(printed[:1] + signed)

    def _print_Add(self, expr: sp.Add) -> str:
        return self._sum(sorted(expr.as_ordered_terms(), key=self._rank))

    def _print_Mul(self, expr: sp.Expr) -> str:
        number, factors = expr.as_coeff_mul()
        above, below = self._fraction(abs(number))
        for factor in sorted(factors, key=self._factor_rank):
            inverted = factor.is_Pow and factor.exp.is_Rational and factor.exp < 0
            plain = factor.base**-factor.exp if inverted else factor
            (below if inverted else above).append(self.parenthesize(plain, PRECEDENCE["Mul"]))
        text = self.times.join(above) or "1"
        if below:
            divisor = self.times.join(below)
            text += self.over + (f"({divisor})" if len(below) > 1 else divisor)
        return f"-{text}" if number < 0 else text

    def _fraction(self, number: sp.Rational) -> tuple[list[str], list[str]]:
        return ([str(number.p)] if number.p != 1 else []), (
            [str(number.q)] if number.q != 1 else []
        )

    def _print_Rational(self, expr: sp.Rational) -> str:
        return _decimal(expr) or f"{expr.p}{self.over}{expr.q}"

    def _print_Pow(self, expr: sp.Pow) -> str:
        if expr.exp.is_Rational and expr.exp < 0:
            return self._print_Mul(expr)
        if expr.exp is sp.S.Half:
            return self._call("sqrt", expr.base)
        return self.power.join(self._tight(part) for part in expr.args)

    def _tight(self, expr: sp.Expr) -> str:
        text = self._print(expr)
        atomic = re.fullmatch(r"[\w.]+", text) or precedence(expr) > PRECEDENCE["Pow"]
        return text if atomic else f"({text})"

    def _print_Symbol(self, expr: sp.Symbol) -> str:
        return self.names.get(expr, expr.name)

    _print_Dummy = _print_Symbol

    def _print_Function(self, expr: sp.Function) -> str:
        name = expr.func.__name__
        if isinstance(expr, AppliedUndef) and len(expr.args) == 1:
            name = self._print_Symbol(sp.Symbol(name))
            return name if expr.args[0] == TIME else f"{name}({self._print(expr.args[0])})"
        return self._call(name, *expr.args)

    def _print_Exp1(self, _: sp.Expr) -> str:
        return self._call("exp", sp.S.One)

    def _print_Heaviside(self, expr: sp.Heaviside) -> str:
        return self._call("step", expr.args[0])

    def _print_LambertW(self, expr: sp.LambertW) -> str:
        return self._call("W", *expr.args)

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        return self._print(expr.expr) + "'" * int(expr.derivative_count)

    def _print_Integral(self, expr: sp.Integral) -> str:
        text = self._print(expr.function)
        for limits in expr.limits:
            text = f"integral({text}, {', '.join(map(self._print, limits))})"
        return text

    def _print_Equality(self, expr: sp.Eq) -> str:
        return f"{self._print(expr.lhs)} = {self._print(expr.rhs)}"

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        cases = [f"{self._print(value)} if {self._print(test)}" for value, test in expr.args[:-1]]
        return ", else ".join([*cases, self._print(expr.args[-1].expr)])

    def _call(self, name: str, *arguments: sp.Expr) -> str:
        return f"{name}({', '.join(map(self._print, arguments))})"

    def _rank(self, expr: sp.Expr) -> int:
        words = {s.name for s in expr.free_symbols} | {f.name for f in expr.atoms(AppliedUndef)}
        ranks = (self._ranks.get(word, len(self._ranks)) for word in words if word != TIME.name)
        return min(ranks, default=-1)

    def _factor_rank(self, factor: sp.Expr) -> tuple[bool, int]:
        base = factor.base if factor.is_Pow else factor
        return not (base.is_Atom or isinstance(base, AppliedUndef)), self._rank(factor)


class Python(Text):
    """NumPy code. `modules` maps "np" and the runtime's modules to their names in the file."""

    power = "**"
    times, over = " * ", " / "

    def __init__(self, names: Mapping[sp.Symbol, str], modules: Mapping[str, str]) -> None:
        super().__init__(names)
        self.modules = modules

    def _fraction(self, number: sp.Rational) -> tuple[list[str], list[str]]:
        # Whole numbers keep the equations exact for the root finder, but long ones help nobody.
        if max(number.p, number.q) > 10**30:
            return [repr(number.p / number.q)], []
        return super()._fraction(number)

    def _print_Function(self, expr: sp.Function) -> str:
        return self._call(expr.func.__name__, *expr.args)

    def _print_Heaviside(self, expr: sp.Heaviside) -> str:
        return self._call("heaviside", *expr.args)

    def _print_Pi(self, _: sp.Expr) -> str:
        return f"{self.modules['np']}.pi"

    def _print_Infinity(self, _: sp.Expr) -> str:
        return f"{self.modules['np']}.inf"

    def _call(self, name: str, *arguments: sp.Expr) -> str:
        module, _, function = name.rpartition(".")
        return super()._call(f"{self.modules[module or 'np']}.{function}", *arguments)


def _decimal(number: sp.Rational) -> str | None:
    """The decimal that the modeller would have written, if there is one of up to 15 digits."""
    if number.q == 1:
        return str(number.p)
    text = f"{number.p / number.q:.15g}"
    return text if Decimal(text).as_integer_ratio() == (number.p, number.q) else None
