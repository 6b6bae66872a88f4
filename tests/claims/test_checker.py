"""False claims that are built to slip through, and true ones of every kind."""

import pytest

from derive._claims.checker import check
from derive._claims.reader import read_paper
from tests.claims.support import finding, toml, write


def cases(text):
    """Each line is `claim | model form | assumptions`, and the last two may be left out."""
    for line in text.strip().splitlines():
        equation, setting, assume = [part.strip() for part in f"{line}||".split("|")][:3]
        keys = {"assume": assume.split(";")} if assume else {}
        yield pytest.param(equation, setting, keys, id=line.strip())


FALSE = """
sqrt(x^2) = x
log(x*y) = log(x) + log(y)
log(x^2) = 2*log(x)
sqrt(x*y) = sqrt(x)*sqrt(y)
sqrt(1/x) = 1/sqrt(x)
(x^3)^(1/3) = x
W(x*exp(x)) = x
W(x*exp(x), -1) = x | | x < 0
W(-R0*exp(-R0)) = -R0 | sir
atan(tan(x)) = x
log(exp(sqrt(x))) = sqrt(x)
abs(x - 1e9) = 1e9 - x
abs(x + 1e-30) = x + 1e-30 | | x < 1; x > -1e-29
exp(x) = exp(x) + exp(-1000)
x + 1e-100*sin(x) = x
tanh(200) = 1
exp(pi*sqrt(163)) = 262537412640768744
max(0, 1e-12 - abs(x - 7.3)) = 0
step(x - 100)*step(y - 1000)*step(-z - 7)*step(100.001 - x) = 0
x*exp(-x) <= exp(-1) - 1e-12
(x^2 - 2)^2 > 1e-30
(x - 3)^2 + (y - x^2)^2 > 1e-12
x^2 > 0
x > 1 | | x >= 1
log(x) < x - 1 | | x > 0
exp(x) > x^100 | | x > 2
sqrt(x) >= 0
x < 1e30
x*y > 0 | | x >= 0; y > 0
x = 0 | | x*y = 0
x = 2 | | x^2 = 4
x = 1 | | x^3 - 7*x + 6 = 0; x > 0
y = 1 | | x*y = x
x = 3 | | abs(x) = 3
x <= y | | 2 < x < 2.000001; 2 < y < 2.000001
integral(1/(1 + u^2), u, 0, x) = x
integral(abs(u), u, 0, x) = x^2/2
limit(sin(u*x)/u, u, 0) = 1
i' = (2 + 1e-12)/D*(R0*s - 1)*i | sir pade1
i' = 2/D*(R0*s - 1)*i | sir pade2
i' = 0.3*s*i - i/8.4 | sir
growth_rate()*D = R0 + W(-R0*exp(-R0)) | sir delay
growth_rate()*D = R0 + W(-R0*exp(-R0), -1) | sir delay | R0 > 1
growth_rate()*D = R0 + W(-R0*exp(-R0)) | sir delay | R0 > 1 - 1e-20
abs(50 - R0) = 50 - R0 | sir
i' = beta*s*i - i/D + max(R0 - 50, 0) | sir
i = s(t - D) - s + max(R0 - 50, 0)*i | sir delay
final_size() < 1 - 1e-22 | sir
peak() = 1 - (1 + log(R0))/R0 | sir
growth_rate() = growth_rate(form=delay) | sir pade8 | R0 > 1
i = s(t - D) - s | sir pade3
i = s(t - D) - s | sir
i = s(t - D*(1 + 1e-12)) - s | sir delay
r = 1 - s(t - 2*D) | sir delay
i' = beta*s*i - i/D | sir_gamma delay
s' < 0 | sir
r >= 0 | sir pade1
i >= 0 | sir pade2
i <= 1 | sir pade1
s + i = 1 | sir
r(0) = 0 | sir
i(0) = 1e-5 | sir
i(oo) = i(0) | sir
log(s) + R0*r = 0 | sir
S + U + Q + C = 1 | suqc
i = s(t - 1/gamma) - s | seir delay
s = 2/R0 | sir pade1 | i' = 0; i > 0
integral(beta*s(u)*i(u), u, t - D, t) = i | sir
sin(pi*x*1e60) = 0
i = s(t - D) - s + step(R0 - 1e30)*i | sir delay
i + D*i' + D^2/4*i'' = -D*s' - D^2/4*s'' | sir_gamma delay
log(s(oo)/s(0)) = R0*(s(oo) - 1 + r(0)) + W((49 - R0)*exp(49 - R0)) - 49 + R0 | sir delay
r0() = beta*D_i | births
E' = 2*beta*S*I - 2*(1/D_e + mu)*E | births pade1
E = integral(beta*S(u)*I(u)*exp(-mu*(t - u)), u, t, t - D_e) | births delay
Healthy + Sick + Immune = 250000 | counts
i' <= 0 | sir | R0 < 1.0001
diff(e + i, t) <= 0 | seir | R0 < 1.01
s*i <= 0.2499 | sir
growth_rate() < 0 | seir pade2 | beta < 1; gamma > 0.999
x*y*z < 0.999 | | 0 < x < 1; 0 < y < 1; 0 < z < 1
x + y < 1.414 | | x^2 + y^2 < 1
s(oo) = -W(-R0*s(0)*exp(-R0*(s(0) + i(0))))/R0 | sir | s(0) > 0
i' < 0 | sir delay | s < 1/R0
s = 1/R0 | sir delay | i' = 0; i > 0
i = 0.1 | sir delay | s = 0.5
i <= i(0)*exp((0.999*beta - 1/D)*t) | sir
i >= i(0)*exp(-0.999*t/D) | sir
cos(2*pi*x) = 1 | | x > 1e50
sin(x) + sin(sqrt(2)*x) < 1.99 | | 0 < x < 100
log(log(log(x))) < 4 | | x > 20
log(x - 1) > -100 | | x > 1
growth_rate() = growth_rate(form=pade10) | sir delay | 1 < R0 < 1.001
erf(x) = 1 | | x > 1000
Gamma(x + 1) = x*Gamma(x) + exp(-3000)
i'(0) = 0 | sir delay
i < 0.9 | sir | beta = 10; D = 10; i(0) = 0.001
i(0) = cohort(i) | sir pade2
r <= r(0) | sir delay
"""

PROVED = """
sqrt(x^2) = abs(x)
sqrt(x^2) = -x | | x < 0
log(x*y) = log(x) + log(y) | | x > 0; y > 0
log(x^2) = 2*log(abs(x))
W(x)*exp(W(x)) = x
W(x*exp(x)) = x | | x >= -1
W(x*exp(x), -1) = x | | x <= -1
sin(x)^2 + cos(x)^2 = 1
(x^2 - 1)/(x - 1) = x + 1
x^y*x^z = x^(y + z) | | x > 0
max(x, y) + min(x, y) = x + y
x^2 + y^2 >= 2*x*y
x^2 > x | | x > 1
x*(1 - x) <= 1/4
x^4 = 16 | | x^2 = 4
x*y^2 = 0 | | x*y = 0
x = log(2) | | exp(x) = 2
x < y | | 2 < x < 2.000001; 2.000001 < y < 2.000002
integral(1/(1 + u^2), u, 0, x) = atan(x)
laplace(t*exp(-x*t), t, q) = 1/(q + x)^2 | | q > 0; x > 0
limit((1 + x/u)^u, u, oo) = exp(x)
growth_rate()*D = R0 + W(-R0*exp(-R0), -1) | sir delay | R0 < 1
r0_from_growth(growth_rate()) = R0 | sir delay
peak(beta=max_r0(x)/D) = x | sir | 0 < x < 1
1 - final_size() = exp(-R0*final_size()) | sir pade7
doubling_time() = D*log(2)/(R0 - 1) | sir
i + D/2*i' + D^2/10*i'' + D^3/120*i''' = -D*s' - D^3/60*s''' | sir pade3
60*i + 36*D*i' + 9*D^2*i'' + D^3*i''' = -D*(60*s' + 6*D*s'' + D^2*s''') | sir pade2_3
s + i + r = 1 | sir pade30
i' = beta*s*i - beta*s(t - D)*i(t - D) | sir delay
i'(t - D) = s'(t - 2*D) - s'(t - D) | sir delay
integral(beta*s(u)*i(u), u, t - D, t) = i | sir delay
i = s(t - 1/delta - 1/gamma) - s(t - 1/delta) | seir delay
C = N - S(t - 1/gamma_1 - 1/beta) | suqc delay
s' = -beta*s*i | sir_gamma delay
s + i + r = 1 | sir_gamma delay
i' = beta*s*i - i/D | sir_gamma delay | n = 1
s' <= 0 | sir delay
s <= s(t - D) | sir delay
0 <= s <= 1 | sir
s <= s(0) | sir
s = s(0)*exp(-R0*(r - r(0))) | sir
i = i(0) + s(0) - s - (1 + log(R0*s(0)))/R0 + 1/R0 | sir | i' = 0; i > 0
i(oo) = 0 | sir delay
s + i + r = 1 | sir delay | i > 0.9
i'(0) = beta*s(0)*i(0) | sir_gamma delay | n > 1
i' = 2*n/(n + 1)/D*(R0*s - 1)*i | sir_gamma pade1
r0() = beta*exp(-mu*D_e)*(1 - exp(-mu*D_i))/mu | births delay
E = integral(beta*S(t - u)*I(t - u)*exp(-mu*u), u, 0, D_e) | births delay
S1 + I1 + R1 = S1(0) + I1(0) + R1(0) | groups
i(0)*exp(-t/D) <= i <= i(0)*exp((beta - 1/D)*t) | sir
i > 0 | sir | i(0) > 0
i' <= 0 | sir | R0*s(0) < 1
s(oo) <= s(D) <= s(0) | sir
i(0) = 2*cohort(i) | sir pade1
i'' + 6/D*i' + 12/D^2*i = 12/D*beta*s*i | sir pade2 | cohort(i) > 0
"""

CONFIRMED = """
x*exp(-x) <= exp(-1)
log(x) <= x - 1 | | x > 0
Gamma(x) > 0.8 | | x > 0
atan(x) + atan(1/x) = pi/2 | | x > 0
r0_from_growth(growth_rate()) = R0 | sir pade4 | R0 > 1
characteristic(growth_rate()) = 0 | spir delay | R0 > 1
growth_rate() = (R0 + W(-R0*exp(-R0)))/D_i | spir delay | beta_i = beta_p; R0 > 1
growth_rate() > growth_rate(form=classic) | sir delay | R0 > 1
log(s(oo)/s(0)) = -R0*(s(0) + i(0) - s(oo)) | sir delay
"""

UNDECIDED = """
x = x | | x > 1; x < 1
x = 2*x | | x^2 < 0
x = 2*x | | exp(x) < x
x = 2*x | | x = 1; x = 2
x = 2*x | | x^2 = -1
1 = 2 | sir | beta < 0
1 = 2 | sir | s + i > 1
s + i + r = 1 | sir | s > s(0)
s + i + r = 1 | sir pade1 | r < -5
s(t - D) = 0.5 + i | sir delay | s = 0.5; i > 2
cos(x) > -1
1 = 2 | spir | D_p > D_i
1/(x - 1) = 2/(x - 1) | | x = 1
1 = 2 | | x = cos(x)
final_size(susceptible=2) = 7 | sir
integral(exp(x*u), u, 0, oo) = -1/x
integral(1/u^2, u, -1, 1) = -2
limit(abs(u)/u, u, 0) = 1
(x^2 - 2)^2 > 0
x/x = 1 | | x = 0
x/(1/x) = 1 | | x = 0
max(sqrt(x), 1) = 1 | | x = -1
doubling_time()*growth_rate() = log(2) | seir delay | R0 = 1
time_to_peak(1e-8) = 8.5635030 | sir delay | beta = 2.5; D = 1
"""


@pytest.mark.parametrize(("equation", "setting", "keys"), list(cases(FALSE)))
def test_false_claims_are_refuted(tmp_path, equation, setting, keys):
    verdict, evidence = finding(tmp_path, equation, setting, **keys)
    assert verdict == "refuted", evidence
    assert "the left side is" in evidence


@pytest.mark.parametrize(("equation", "setting", "keys"), list(cases(PROVED)))
def test_true_claims_are_proved(tmp_path, equation, setting, keys):
    verdict, evidence = finding(tmp_path, equation, setting, **keys)
    assert verdict == "proved", evidence


@pytest.mark.parametrize(("equation", "setting", "keys"), list(cases(CONFIRMED)))
def test_true_claims_without_a_proof_are_confirmed(tmp_path, equation, setting, keys):
    verdict, evidence = finding(tmp_path, equation, setting, **keys)
    assert verdict == "confirmed", evidence


@pytest.mark.parametrize(("equation", "setting", "keys"), list(cases(UNDECIDED)))
def test_empty_domains_and_missing_values_never_pass(tmp_path, equation, setting, keys):
    verdict, evidence = finding(tmp_path, equation, setting, **keys)
    assert verdict == "undecided", evidence


@pytest.mark.parametrize(
    ("equation", "keys", "verdict", "words"),
    [
        ("sin(x) = x", {"limit": "x -> 0", "order": 3}, "approximate", "-h^3/6"),
        ("sin(x) = x", {"limit": "x -> 0", "order": 4}, "refuted", "too large"),
        ("sin(x) = x*(1 + 1e-12)", {"limit": "x -> 0"}, "refuted", "too large"),
        ("x^2 = x^3", {"limit": "x -> 0"}, "refuted", "too large"),
        ("abs(x) = x", {"limit": "x -> 0"}, "refuted", "x = -1e-60"),
        ("exp(x) = 2.72", {"at": {"x": 1}, "tolerance": 0.002}, "approximate", "0.0017"),
        ("exp(x) = 2.72", {"at": {"x": 1}, "tolerance": 0.001}, "refuted", "0.00172"),
        ("x*y = x", {"assume": ["0 < x < y", "0.99 < y < 1"], "tolerance": 0.0098}, "refuted", ""),
        ("tanh(x) = 1", {"assume": "x > 3", "tolerance": 0.00494}, "refuted", "x = 3"),
    ],
)
def test_approximations(tmp_path, equation, keys, verdict, words):
    found = finding(tmp_path, equation, **keys)
    assert found.verdict == verdict
    assert words in found.evidence


@pytest.mark.parametrize(
    ("equation", "setting", "words"),
    [
        ("r'/i = beta*s - 2/D", "sir pade1", "opposite sign"),
        ("i' = (R0*s - 1)*i/D", "sir pade1", "multiplied by 2"),
        ("i' = beta*s*i - (1 + 1e-12)*i/D", "sir", "multiplied by 1 - 1e-12"),
        ("final_size() = 1 + W(-R0*exp(-R0), -1)/R0", "sir", "W on branch 0"),
    ],
)
def test_a_refutation_names_the_slip(tmp_path, equation, setting, words):
    assert words in finding(tmp_path, equation, setting).evidence


def test_a_true_claim_survives_the_times_at_which_an_equality_holds(tmp_path):
    found = finding(tmp_path, "tanh(atan(s)) = tanh(pi/2 - atan(2))", "sir delay", assume="s = 0.5")
    assert found.verdict != "refuted", found.evidence


def test_solutions_do_not_confirm_where_an_endemic_model_ends_up(tmp_path):
    flows = [{"from": "s", "to": "i", "rate": "b*s*i"}, {"from": "i", "to": "s", "rate": "i"}]
    model = {"name": "sis", "compartments": ["s", "i"], "parameters": {"b": 5}, "flow": flows}
    lines = (f"{key} = {toml(value)}" for key, value in (model | {"initial": {"s": 1}}).items())
    (tmp_path / "sis.toml").write_text("\n".join(lines))
    claim = {"equation": "i(oo) = 1 - 1/b", "assume": ["b > 0.999", "i(0) > 0"]}
    (read,) = read_paper(write(tmp_path, claim, model="sis.toml")).claims
    assert check(read.statement).verdict in ("refuted", "undecided")


def test_a_refutation_says_how_to_fix_the_size_of_a_group(tmp_path):
    assert "assume S1 + I1 + R1 = " in finding(tmp_path, "S1 + I1 + R1 = 0.3", "groups").evidence


def test_a_refutation_says_how_to_keep_people_out_of_a_reservoir(tmp_path):
    flows = [{"from": "s", "to": "i", "rate": "s*w"}, {"to": "w", "rate": "i"}]
    model = {"name": "water", "compartments": ["s", "i", "w"], "flow": flows, "initial": {"s": 1}}
    (tmp_path / "water.toml").write_text("\n".join(f"{k} = {toml(x)}" for k, x in model.items()))
    advice, claim = "cohort(s) + cohort(i) = 1", {"equation": "s + i = 1"}
    path = write(tmp_path, claim, claim | {"assume": advice}, model="water.toml")
    bare, advised = (check(each.statement) for each in read_paper(path).claims)
    assert f"assume {advice}" in bare.evidence
    assert advised.verdict == "proved"


def test_a_start_that_a_form_shows_as_empty_is_explained(tmp_path):
    found = finding(tmp_path, "s' = -beta*s*i", "sir pade2", assume="i(0) > 0")
    assert found.verdict == "undecided"
    assert "write cohort(i)" in found.evidence


def test_a_closed_form_with_a_foreign_function_gives_way_to_quadrature(tmp_path):
    found = finding(tmp_path, "integral(sin(u)/u, u, 0, 1) = 0.946", tolerance=0.001)
    assert found.verdict == "approximate", found.evidence


def test_a_shape_that_is_not_whole_is_tried_at_the_start(tmp_path):
    found = finding(tmp_path, "r' = i/D", "sir_gamma delay", at={"n": 2.5})
    assert found.verdict == "refuted"
    assert "t = 0" in found.evidence
