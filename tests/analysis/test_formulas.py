"""The symbolic results: against their defining equations, and against the modules."""

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.interpolate import CubicSpline

import derive
from tests.support import BUILT_IN, EXAMPLE_MODELS, edited, module

MODELS = BUILT_IN | EXAMPLE_MODELS
t, q, beta, D = sp.symbols("t q beta D")
DEATHS = '[[flow]]\nfrom = "i"\nrate = "0.03*i"\n'


def number(expr, model, **more):
    values = {**model.parameters, "susceptible": 1, "seed": 0, **more}
    return complex(
        expr.xreplace({sp.Symbol(k): sp.Rational(v) for k, v in values.items()}).evalf(30)
    )


def cases(*names):
    forms = ("classic", "delay", "pade1", "pade2")
    return [(name, form) for name in names for form in forms[: 1 if name == "sidarthe" else None]]


@pytest.mark.parametrize(
    ("name", "form"), cases(*BUILT_IN, "births", "branching", "counts", "sidarthe")
)
@pytest.mark.parametrize("susceptible", [0.875, 0.25])
def test_the_library_formulas_are_what_the_modules_compute(name, form, susceptible):
    model = derive.load(MODELS[name])
    system, built = model.form(form), module(MODELS[name], form)
    given = {"susceptible": susceptible, "seed": 2**-7, "cap": 2**-4, "rate": 2**-3}
    formulas = dict(system.formulas)
    formulas.pop("characteristic_roots", None)
    assert {"r0", "herd_immunity", "r0_from_growth"} <= formulas.keys()
    for quantity, expr in formulas.items():
        function = getattr(built, quantity)
        arguments = {k: v for k, v in given.items() if k in function.__annotations__}
        assert function(**arguments) == pytest.approx(number(expr, model, **given), rel=1e-12), (
            quantity
        )
    for root in built.characteristic_roots(3, susceptible=susceptible):
        at_root = system.characteristic.xreplace(
            {q: sp.Float(root.real) + sp.I * sp.Float(root.imag)}
        )
        assert abs(number(at_root, model, **given)) < 1e-9


def test_the_closed_forms_of_sir():
    found = {form: derive.load("sir").form(form).formulas for form in ("classic", "pade1", "delay")}
    susceptible, cap = sp.symbols("susceptible cap")
    peak, capped = (
        found[form][name].subs(susceptible, 1)
        for form, name in (("classic", "peak"), ("delay", "max_r0"))
    )
    assert sp.expand(peak.args[0].expr - (1 - (1 + sp.log(beta * D)) / (beta * D))) == 0
    assert (
        sp.expand(found["pade1"]["peak"].args[0].expr / 2 - found["classic"]["peak"].args[0].expr)
        == 0
    )
    assert capped == -2 * sp.log(1 - sp.sqrt(cap)) / (2 * sp.sqrt(cap) - cap)
    assert {w.args[1:] for w in found["delay"]["growth_rate"].atoms(sp.LambertW)} == {(), (-1,)}


@pytest.mark.parametrize("form", ["classic", "pade1", "delay"])
def test_an_sir_in_other_words_gets_the_same_closed_forms(form):
    mine, built_in = derive.load(MODELS["counts"]).form(form), derive.load("sir").form(form)
    renamed = dict(zip(sp.symbols("contacts days"), (beta, D), strict=True))
    assert {name: x.xreplace(renamed) for name, x in mine.formulas.items()} == built_in.formulas


@pytest.mark.parametrize(("name", "form"), cases("sir", "spir", "seir", "suqc", "branching"))
def test_the_amplitude_is_that_of_a_run_from_a_small_seed(name, form):
    model, built = derive.load(MODELS[name]), module(MODELS[name], form)
    system, rate, seed = model.form(form), built.growth_rate(), 1e-24
    start = {x: number(size, model).real for x, size in system.disease_free.items()}
    run = built.solve([0, 30 / rate], start | {model.infected[0]: seed})
    grown = sum(run[x][-1] for x in model.infected) / (seed * np.exp(30))
    assert grown == pytest.approx(number(system.amplitude, model, q=rate).real, rel=1e-6)


@pytest.mark.parametrize("distance", [0, 2**-54, 1e-15, 1e-12, 1e-8])
def test_the_growth_rate_keeps_its_digits_at_a_double_root(distance):
    r0 = 0.25 + distance
    root = max(sp.Poly(q**2 + 6 * q + 12 * (1 - sp.Rational(r0))).real_roots())
    assert module("sir", "pade2").growth_rate(r0, 1) == pytest.approx(float(root), rel=1e-15)


def test_a_root_that_cancels_is_not_the_growth_rate():
    found = module("spir", "pade1").growth_rate(beta_p=0.01, beta_i=0, D_p=5)
    assert found == pytest.approx(module("sir", "pade1").growth_rate(0.01, 5), rel=1e-12)


def test_the_peak_counts_those_who_stay_infected_for_good(tmp_path):
    changes = [('"r"]', '"r", "c"]'), ('["i"]', '["i", "c"]'), ('"r"\n', "{ r = 0.9, c = 0.1 }\n")]
    built = module(edited("sir", tmp_path, *changes))
    run = built.solve(np.linspace(0, 200, 20001), {"s": 1, "i": 1e-10})
    assert built.peak() == pytest.approx((run["i"] + run["c"]).max(), rel=1e-6)


def test_the_logistic_solution_solves_the_delay_equation():
    model = derive.load("sir")
    s = model.form("delay").exact_solution.rhs
    residual = s.diff(t) + beta * s * (s.subs(t, t - D) - s)
    for time in (-7, 0, 11):
        assert abs(number(residual, model, t=time, susceptible=0.75)) < 1e-25
    assert derive.load("seir").form("delay").exact_solution is None


def test_a_chain_behind_the_infectious_stay_has_a_closed_peak():
    built = module("suqc", "delay")
    run = built.solve(np.linspace(0, 120, 24001), {"S": 1e6, "U": 1e-3})
    assert built.peak() == pytest.approx((run["U"] + run["Q"]).max() / 1e6, rel=1e-6)


@pytest.mark.parametrize(
    ("model", "changes", "extra"),
    [("sir", (), DEATHS), ("seir", [("fixed(1/gamma)", "exponential(1/gamma)")], "")],
)
def test_other_single_delays_reduce_to_lambert(model, changes, extra, tmp_path):
    path = edited(model, tmp_path, *changes, extra=extra)
    loaded, built = derive.load(path), module(path, "delay")
    system = loaded.form("delay")
    assert built.growth_rate() == pytest.approx(number(system.formulas["growth_rate"], loaded).real)
    branches = [number(system.formulas["characteristic_roots"], loaded, k=k) for k in (0, 1, 2)]
    np.testing.assert_allclose(built.characteristic_roots(5)[[0, 1, 3]], branches, rtol=1e-13)
    for root in branches:
        assert abs(number(system.characteristic.xreplace({q: sp.S(root)}), loaded)) < 1e-12


@pytest.mark.parametrize(("name", "form"), cases("spir", "suqc", "branching", "groups", "sidarthe"))
def test_first_integrals_are_constant(name, form):
    model, built = derive.load(MODELS[name]), module(MODELS[name], form)
    system = model.form(form)
    integrals = system.first_integrals
    assert len(integrals) == (6 if name == "groups" else 2)
    if form != "delay":
        rates = {each.lhs: each.rhs for each in system.equations}
        point = {each.lhs.expr: sp.Rational(k + 2, 7) for k, each in enumerate(system.equations)}
        for integral in integrals:
            assert abs(number(integral.diff(t).xreplace(rates).xreplace(point), model)) < 1e-25
        return
    if name == "branching":
        return
    times = np.linspace(0, 80, 8001)
    past = {x: CubicSpline(times, sizes) for x, sizes in built.solve(times).items()}
    defaults = {sp.Symbol(k): v for k, v in model.parameters.items()}

    def value(expr, time):
        def by_quadrature(integrand, limits):
            function = sp.lambdify(limits[0], integrand, [past, "numpy"])
            return quad(function, float(limits[1]), float(limits[2]))[0]

        expr = expr.xreplace(defaults | {t: time})
        expr = expr.xreplace({x: by_quadrature(*x.args) for x in expr.atoms(sp.Integral)})
        return sp.lambdify([], expr, [past, "numpy"])()

    assert value(integrals[-1], 45) == pytest.approx(value(integrals[-1], 70), abs=1e-6)


def test_a_quantity_that_a_model_lacks_is_left_out_with_its_reason(tmp_path):
    imported = edited("sir", tmp_path, extra='[[flow]]\nto = "i"\nrate = 1e-6\n')
    for path, name, reason in [
        (MODELS["births"], "final_size", "susceptibles are renewed"),
        (MODELS["seasonal"], "r0", "rates depend on t"),
        (imported, "r0", "does not fall to 0"),
    ]:
        built = module(path)
        assert not hasattr(built, name)
        assert reason in " ".join(built.__doc__.split())


@pytest.mark.parametrize(
    "extra",
    [
        "",
        '[[flow]]\nfrom = "s"\nto = "r"\nrate = "0.01*s"',
        '[[flow]]\nfrom = "s"\nrate = "0.01*s"',
    ],
)
def test_an_open_disease_free_state_is_asked_for(extra, tmp_path):
    path = edited("sir", tmp_path, ("[disease_free]\ns = 1", ""), extra=extra)
    with pytest.raises(derive.InputError, match=r'Add \[disease_free\] \(s = "1"\)'):
        derive.build(derive.load(path).form())


@pytest.mark.parametrize("form", ["classic", "delay", "pade3"])
def test_a_disease_free_state_that_passes_through_a_stay(form, tmp_path):
    newborn = (
        '[[flow]]\nfrom = "M"\nto = "S"\nstay = "fixed(20)"\n[[flow]]\nfrom = "M"\nrate = "mu*M"'
    )
    changes = [('["S",', '["M", "S",'), ('to = "S"', 'to = "M"')]
    path = edited("births", tmp_path, *changes, extra=newborn)
    model, run = derive.load(path), module(path, form).solve([0, 4000], {"S": 1})
    sizes = model.form(form).disease_free
    for x in "MS":
        assert run[x][-1] == pytest.approx(number(sizes[x], model).real, rel=1e-7)


def test_logistic_births_fix_the_disease_free_state(tmp_path):
    path = edited("births", tmp_path, ('rate = "mu"', 'rate = "3*mu*S*(1 - S/6)"'))
    assert derive.load(path).form().disease_free["S"] == 4 * sp.Symbol("susceptible")


def test_r0_keeps_its_digits_as_a_hazard_vanishes():
    found = module(MODELS["births"], "delay").r0(mu=[0, 1e-13])
    np.testing.assert_allclose(found, [3, 3 * (1 - 5.5e-13)], rtol=1e-15)


def test_a_formula_refuses_to_divide_by_zero(tmp_path):
    built = module(edited("seir", tmp_path, ('stay = "fixed(1/gamma)"', 'rate = "gamma*i"')))
    assert built.solve([0, 1], gamma=0)["r"][-1] == 0
    with pytest.raises(ValueError, match="gamma must not be 0"):
        built.r0(gamma=0)


@pytest.mark.parametrize("form", ["delay", "pade2"])
def test_a_disease_free_state_that_divides_by_a_parameter(form, tmp_path):
    changes = [('rate = "mu"', 'rate = "0.04"'), ("beta*S*I", "beta*S*I*mu/0.04")]
    built, plain = (
        module(edited("births", tmp_path, *changes), form),
        module(MODELS["births"], form),
    )
    threshold = plain.PARAMETERS["beta"] / plain.r0() * (1 + 1e-3)
    assert built.growth_rate(threshold) == pytest.approx(plain.growth_rate(threshold), rel=1e-9)
    with pytest.raises(ValueError, match="mu must not be 0"):
        built.growth_rate(mu=0)


def test_a_negative_disease_free_size_is_refused(tmp_path):
    changes = [("D = 8.4", "D = 8.4\nv = 0.4"), ("s = 1\n", 's = "1 - v"\nr = "v"\n')]
    with pytest.raises(ValueError, match="1 - v must not be negative"):
        module(edited("sir", tmp_path, *changes)).r0(v=1.4)
