# ruff: noqa: E501
import contextlib

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from derive._claims.latex import read_latex
from derive._errors import InputError
from derive._text.expressions import Vocabulary, read_expression

TIMED = ["s", "i", "r", "p", "S", "I", "R", "U", "S_hat"]
CONSTANT = "beta gamma alpha D D_p D_i beta_p beta_i R0 gamma_1 s_bar i_star N g q x a b c lambda"
FUNCTIONS = ["exp", "log", "sqrt", "W", "abs", "growth_rate", "r0", "final_size"]


def read(latex, names="", timed=""):
    timed = [*TIMED, *timed.split()]
    return read_latex(latex, [*timed, *CONSTANT.split(), *names.split()], timed, FUNCTIONS)


def table(text):
    return [[cell.strip() for cell in line.split("  ::  ")] for line in text.strip().splitlines()]


READINGS = r"""
$$s' = -\beta si \quad (1)$$  ::  s' = -beta*s*i
$$\frac{d[I]}{dt} = \alpha[S][I] - \gamma[I]$$ (2)  ::  diff(I, t) = alpha*S*I - gamma*I
\[ \frac{d[R]}{dt} = \gamma[\mathsf{I}]. \tag{3} \]  ::  diff(R, t) = gamma*I
\begin{equation} \boxed{i = s_{-D} - s}, \label{eq:i} \end{equation}  ::  i = s(t - D) - s
i' &= \beta si - \gamma i \\ &= \beta \left(s - \frac{1}{R_0} \right) i  ::  i' = beta*s*i - gamma*i = beta*(s - 1/R0)*i
\frac{d^2 i}{dt^2} = \frac{12}{D^2}\Big(D\beta s i - i\Big)  ::  diff(i, t, 2) = 12/D^2*(D*beta*s*i - i)
\ddot{i} = -gi^2 - i\dot{i} + \frac{\dot{i}^2}{i}  ::  i'' = -g*i^2 - i*i' + i'^2/i
\ddot r = g\dot r \left(e^{-\frac{r}{g}} - 1 \right)  ::  r'' = g*r'*(exp(-r/g) - 1)
i^{\prime\prime}(t) = {i'}^2 + (\ln s)'  ::  i'' = i'^2 + diff(log(s), t)
\frac{dU}{dt} = \frac{-\alpha \times U(t)}{N} \quad \text{the rate of change}  ::  diff(U, t) = -alpha*U/N
ds/dt + \beta\,d^2i/dt^2 = \frac{\mathrm{d}}{\mathrm{d}t}(s + i)  ::  diff(s, t) + beta*diff(i, t, 2) = diff(s + i, t)
\frac{dr}{ds} = -\frac{g}{s}  ::  diff(r, t)/diff(s, t) = -g/s
\frac{\partial R_0}{\partial \beta} = D  ::  diff(R0, beta) = D
\dot{\hat{S}} = -\mathcal{R}_0 \hat S I  ::  S_hat' = -R0*S_hat*I
s'(t) = \beta s(t)(s(t) - s(t - D))  ::  s' = beta*s*(s - s(t - D))
s'(t - D) + s^2(t - D) + s(t)^2  ::  s'(t - D) + s(t - D)^2 + s^2
s(1 - i) + \beta(s - 1) + i(R_0 s(0) - 1) + s(1 - i(t - D))  ::  s*(1 - i) + beta*(s - 1) + i*(R0*s(0) - 1) + s*(1 - i(t - D))
\dot i = s(\beta_p p + \beta_i i) - i(\beta - \gamma)  ::  i' = s*(beta_p*p + beta_i*i) - i*(beta - gamma)
\frac{dR}{dt} = \gamma I(1 - g)  ::  diff(R, t) = gamma*I*(1 - g)
i(t)(\beta - \gamma) + s \cdot (D + 1) + S/N(t) + \beta(t)^2  ::  i*(beta - gamma) + s*(D + 1) + S/N + beta^2
\frac{ds}{dt}(t) + \frac{d^2s}{dt^2}(t - D) + \frac{di}{dt}(0) + \frac{ds}{dt}(1 - i)  ::  s' + s''(t - D) + i'(0) + s'*(1 - i)
\partial_t s + \partial_t^2 (s + i) + \partial_\beta R_0  ::  diff(s, t) + diff(s + i, t, 2) + diff(R0, beta)
s \left.\frac{di}{dt}\right|_{t=0} = \frac{d^2i}{dt^2}\Big|_{t=D} = s|_{t=0}  ::  s*i'(0) = i''(D) = s(0)
{ds \over dt} = {a + b \over c} \label{eq:1} \\  ::  diff(s, t) = (a + b)/c
\int_0^D \frac{du}{1 + u} + \int_0^1 a\frac{x\,dx}{2}  ::  integral(1/(1 + u), u, 0, D) + integral(a*x/2, x, 0, 1)
{\cal R}_0 + \Re_0 + \tan^{-1} x + \tan x + \lim_{u \to 0} u  ::  R0 + R0 + atan(x) + tan(x) + limit(u, u, 0)
e^{q(t - D)} + 2e + i(1 - e^{-qt})  ::  exp(q*(t - D)) + 2*exp(1) + i*(1 - exp(-q*t))
[I](t) \approx [I](t=0)e^{\gamma(\mathcal{R}_0-1)t}.  ::  I = I(0)*exp(gamma*(R0 - 1)*t)
\log[S]_{\infty} = (r(\infty) - 1)R_0  ::  log(limit(S, t, oo)) = (limit(r, t, oo) - 1)*R0
R_0 \stackrel{\text{def}}{=} \beta_i(D_i - D_{p}) + \beta_p D_p  ::  R0 = beta_i*(D_i - D_p) + beta_p*D_p
x = \frac{-W[-R_0 \exp(-R_0)]}{R_0}  ::  x = -W(-R0*exp(-R0))/R0
\frac{2W_{-1}\left(\frac{-2+i^*}{2e}\right)}{-2+i^{\ast}} + W_0(x)  ::  2*W((-2 + i_star)/(2*exp(1)), -1)/(-2 + i_star) + W(x)
-e^{-1} \leq -e^{-\bar{s}\beta D} \overline s\beta D < 0  ::  -exp(-1) <= -exp(-s_bar*beta*D)*s_bar*beta*D < 0
\frac{1}{\beta D} \ln s - \ln\frac{s}{2} \ge \ln s^2 \ln i  ::  1/(beta*D)*log(s) - log(s/2) >= log(s^2)*log(i)
4\sqrt{3}\sin^2 x + \log_{10} x + \sqrt[3]{x} + \exp{-x}  ::  4*sqrt(3)*sin(x)^2 + log(x)/log(10) + x^(1/3) + exp(-x)
1 + qD/2 + q^2D^2/12 + \frac12 + 1.5 \times 10^{-5}  ::  1 + q*D/2 + q^2*D^2/12 + 1/2 + 1.5*10^(-5)
a - \frac{-b}{c} - (a - b) + a/(b/c) + (-a)^2 + {a^b}^c  ::  a - (-b/c) - (a - b) + a/(b/c) + (-a)^2 + (a^b)^c
\left|a - |b|\right| + 2|x| \gt \pi  ::  abs(a - abs(b)) + 2*abs(x) > pi
\int_0^\infty \gamma[I]\,dt + \int_{t-D}^{t} \beta s(u) i(u) du  ::  integral(gamma*I, t, 0, oo) + integral(beta*s(u)*i(u), u, t - D, t)
\int_0^\infty \frac{1}{[S]} \frac{d[S]}{dt} dt  ::  integral(1/S*diff(S, t), t, 0, oo)
\int_0^1 \int_0^x xy\,dy\,dx  ::  integral(integral(x*y, y, 0, x), x, 0, 1)
\lim_{q \rightarrow 0} \frac{1 - e^{-qD}}{q} - D = \lim_{t\to\infty} (s + i)  ::  limit((1 - exp(-q*D))/q, q, 0) - D = limit(s + i, t, oo)
\operatorname{growth\_rate}() D = \mathrm{final\_size}(\text{seed} = 0.01) r0()  ::  growth_rate()*D = final_size(seed=0.01)*r0()
i′ = βsi − γ₁·i² + λ × R₀  ::  i' = beta*s*i - gamma_1*i^2 + lambda*R0
\beta \underbrace{(s_{-D_p} - s)}_{\approx 0} + R0 s + gamma i  ::  beta*(s(t - D_p) - s) + R0*s + gamma*i
"""

# The mark ¦ stands before the place that the caret must point at.
REFUSALS = r"""
a/b¦c  ::  above or below
1/2¦(a + b)  ::  above or below
\ln s ¦i  ::  argument of log
\ln 2¦/D  ::  argument of log
\log[S]¦[I]  ::  argument of log
\ln(1 + x)^¦2  ::  act on
\sin^¦{-1} x  ::  inverse
\frac{d}{dt} s ¦i  ::  differentiated too
\frac{d^2 i}{d¦t}  ::  orders
¦\frac{ds + di}{dt}  ::  write a derivative
\lim_{t \to \infty} s + ¦i  ::  inside the limit
¦\int_0^1 x + 1 dx  ::  no end
x^1¦2  ::  number follows
1 ¦000  ::  number follows
x^a¦b  ::  exponent
1¦e-5  ::  power of ten
2¦\frac{1}{2}  ::  mixed number
¦{a + b}^2  ::  braces
c - ¦{a + b}  ::  braces
i^¦{(3)}  ::  power or a derivative
\beta¦(x) s  ::  not a function
R_0¦(1, 1)  ::  not a function
(s + i)¦(t - D)  ::  not a function
r = 0 ¦(7)  ::  equation's number
¦p_{-1}  ::  past value
s¦(2t)  ::  time or a factor
s¦(-D + t)  ::  time or a factor
s¦(2t - D)  ::  time or a factor
s¦[t - D]  ::  time or a factor
s¦(t - i)  ::  time or a factor
s¦(x + D) \le s(x)  ::  time or a factor
r¦(x - D) = 1  ::  time or a factor
s¦(D + 1) \ge s(t)  ::  time or a factor
s' \ge -\beta s¦(D + 1)  ::  time or a factor
i' = \beta s¦(D + 1) i  ::  time or a factor
r' = r¦(x + D) - r(x)  ::  time or a factor
r' = r¦(x + D) - r(x - D)  ::  time or a factor
\frac{ds}{dt}¦(x + D)  ::  time or a factor
¦s \frac{di}{dt}|_{t=0}  ::  one state or derivative
¦\left. s \right|_{x=0}  ::  one state or derivative
\int_0^1 \frac{dx}{1 + x} ¦x  ::  inside the integral
\int_0^1 dx\, ¦x  ::  inside the integral
\lim_{u \to 0¦^+} u  ::  both sides
\lim_{u \to 0¦^{-}} u  ::  both sides
r' = \gamma i ¦(3)  ::  time or a factor
¦\beta' = 0  ::  does not depend on time
|a|b¦|c|  ::  two ways
a = b ¦\quad c = x  ::  second statement
a = b¦, c = x  ::  comma
x = 0¦,5  ::  comma
x > 0 ¦\quad \text{if it spreads}  ::  second statement
a ¦\neq b  ::  not supported
a = b ¦\Rightarrow c  ::  not supported
s¦ \to 0  ::  arrow
\beta s¦k  ::  unknown symbol 'k'
¦\gamma_2 i  ::  Did you mean 'gamma_1'
¦\tilde{s}  ::  unknown symbol 's_tilde'
¦I_t  ::  unknown symbol 'I_t'
¦\mathcal{R}  ::  unknown symbol
(a + b¦]  ::  does not close
\frac{a}{b¦  ::  ends too early
¦a =  ::  missing
5¦\%  ::  unexpected
"""


@pytest.mark.parametrize(("latex", "plain"), table(READINGS))
def test_reads_what_papers_type(latex, plain):
    assert read(latex) == plain


@pytest.mark.parametrize(("marked", "cause"), table(REFUSALS))
def test_refuses_with_the_place_marked(marked, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(marked.replace("¦", ""))
    _, line, caret = str(caught.value).splitlines()
    place = caret.index("^")
    assert f"{line[:place]}¦{line[place:]}".strip() == marked


@pytest.mark.parametrize(
    ("latex", "names", "plain"),
    [
        (r"R_0 + \mathcal{R}_{0} + R0", "R_0", "R_0 + R_0 + R0"),
        (r"\bar{s} s", "sbar s", "sbar*s"),
        (r"\beta \gamma_1 \varepsilon", "β γ₁ epsilon", "β*γ₁*epsilon"),
        (r"s_\infty + \hat{S}_0", "s_inf S0_hat", "s_inf + S0_hat"),
        (r"HIT = \text{HIT}", "HIT", "HIT = HIT"),
        (r"s i + \mathrm{si}", "s i si", "s*i + si"),
        (r"\Delta s + \delta t", "Delta_s delta_t s", "Delta_s + delta_t"),
        (r"\pi + p_i + pi", "p i p_i", "pi + p_i + p*i"),
        (r"\delta e + e^2 + \mathrm{e}^{-x}", "delta e x", "delta*e + e^2 + exp(-x)"),
        (r"\frac{dx}{dt} = -dx + \frac{d}{d + x}", "d x", "diff(x, t) = -d*x + d/(d + x)"),
        (r"\int_0^1 d x\,dx", "d x", "integral(d*x, x, 0, 1)"),
        (r"W + \operatorname{W}(x)", "W x", "W + W(x)"),
    ],
)
def test_declared_names_decide(latex, names, plain):
    declared = [*names.split(), *(["R0"] if "R0" in latex else [])]
    assert read_latex(latex, declared, [], FUNCTIONS) == plain


@pytest.mark.parametrize(
    ("latex", "names", "cause"),
    [
        (r"\beta si", "si", r"may be si or s\*i"),
        (r"\bar{s}", "sbar", "may be s_bar or sbar"),
        (r"e^{-\gamma t}", "e", "e is declared"),
        (r"W(1 - x)", "W", r"may be W or W\(...\)"),
        (r"sin(x)", "n", r"may be sin\(...\) or s\*i\*n"),
        (r"\frac{ds}{dt}", "dt", "also a name"),
        (r"\xi", "x_i", "unknown symbol"),
        (r"x_i", "xi", "unknown symbol"),
    ],
)
def test_declared_names_can_make_a_line_ambiguous(latex, names, cause):
    with pytest.raises(InputError, match=cause):
        read(latex, names)


@pytest.mark.parametrize(
    "latex",
    ["x+" * 20_000, "(" * 2000, r"\ln" * 1000 + " x", r"\sqrt{" * 60, "|" * 900 + "x" + "|" * 900],
    ids=["long", "brackets", "functions", "roots", "bars"],
)
def test_refuses_huge_input(latex):
    with pytest.raises(InputError, match="limit"):
        read(latex)


def test_reads_nested_brackets_once_each():
    assert read("s(1 - " * 40 + "i" + ")" * 40) == "s*(1 - " * 40 + "i" + ")" * 40


SYMBOLS = sp.symbols("beta gamma_1 D_p s i x")
EXPRESSIONS = st.recursive(
    st.sampled_from([*SYMBOLS, sp.Integer(2), sp.Rational(-3, 7)]),
    lambda parts: st.builds(
        lambda combine, a, b: combine(a, b),
        st.sampled_from(
            [
                lambda a, b: a + b,
                lambda a, b: a - b,
                lambda a, b: a * b,
                lambda a, b: a / (b**2 + 1),
                lambda a, b: a * sp.exp(-b),
                lambda a, b: a * sp.sqrt(b**2 + 2),
                lambda a, b: a * sp.log(b**2 + 2),
            ]
        ),
        parts,
        parts,
    ),
    max_leaves=8,
)


@settings(max_examples=150)
@given(EXPRESSIONS)
def test_what_sympy_prints_keeps_its_value(expr):
    names = {symbol.name: symbol for symbol in SYMBOLS}
    plain = read_latex(sp.latex(expr), names, [], FUNCTIONS)
    point = {symbol: sp.Rational(3 + k, 11) for k, symbol in enumerate(SYMBOLS)}
    back = read_expression(plain, Vocabulary(names))
    assert float(back.subs(point)) == pytest.approx(float(expr.subs(point)), abs=1e-12)


PIECES = r"""s i x d t e W 1 0 . + - / = ^ _ ' ( ) [ ] { } | , \frac \dot \bar \ln \lim \int \to
\sqrt \beta \infty \cdot \quad \underbrace \mathrm ^* dt _0^1 {dt} (t) _{t\to0} {} ()
\over \partial \left. \right| _{t=0}"""


@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES.split()), max_size=7))
def test_any_line_is_read_or_refused(pieces):
    with contextlib.suppress(InputError):
        plain = read(" ".join(pieces))
        assert plain.count("(") == plain.count(")")
        assert "\\" not in plain
