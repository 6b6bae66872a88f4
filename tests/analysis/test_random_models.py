"""Models that nobody wrote: chains and branches of any stays, with or without deaths and waning."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import derive
from tests.generated import checks

QUICK = settings(max_examples=12, phases=[Phase.generate])


@st.composite
def models(draw):
    random = draw(st.randoms(use_true_random=False))
    stages = [f"X{k}" for k in range(random.randint(1, 3))]
    names, flows = ["S", *stages, "R"], []

    def shares(later):
        if len(later) < 2 or random.random() < 0.5:
            return f'"{later[0]}"'
        share = random.randint(1, 7) / 8
        return f"{{ {later[0]} = {share}, {random.choice(later[1:])} = {1 - share} }}"

    def exit_from(x, to, mean):
        stays = [f"fixed({mean})", f"fixed({mean})", f"gamma({mean}, 3)", f"exponential({mean})"]
        how = random.choice([f'rate = "{x}/{mean}"', *(f'stay = "{stay}"' for stay in stays)])
        flows.append(f'from = "{x}"\nto = {to}\n{how}')

    force = " + ".join(f"{random.randint(x == stages[0], 4) / 4}*{x}" for x in stages)
    crowd = random.choice(["", f"/({' + '.join(names)})"])
    flows.append(f'from = "S"\nto = {shares(stages)}\nrate = "beta*S*({force}){crowd}"')
    for k, x in enumerate(stages):
        exit_from(x, shares([*stages[k + 1 :], "R"]), random.randint(2, 6))
    if random.random() < 0.3:
        exit_from("R", '"S"', 10)
    if random.random() < 0.4:
        flows += ['to = "S"\nrate = "mu"', *(f'from = "{x}"\nrate = "mu*{x}"' for x in names)]
    return (
        f'name = "drawn"\ncompartments = {names}\ninfected = {stages}\n'
        f"[parameters]\nbeta = {random.randint(2, 12) / 16}\nmu = 0.02\n"
        "[initial]\nS = 0.9999\nX0 = 0.0001\n[disease_free]\nS = 1\n"
        + "".join(f"[[flow]]\n{flow}\n" for flow in flows)
    )


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    path = tmp_path_factory.mktemp("drawn") / "drawn.toml"

    def built(text, form):
        path.write_text(text)
        form = form if "stay" in text else "classic"
        return derive.build(derive.load(path).form(form)), path, form

    return built


@QUICK
@given(models(), st.sampled_from(["classic", "pade1", "pade2", "pade2_3", "pade4"]))
def test_equations_and_jacobian(build, text, form):
    checks.check_rhs(*build(text, form), {}, 1)
    checks.check_jacobian(*build(text, form), {}, 2)
    checks.check_start(*build(text, form), {})


@QUICK
@given(models(), st.sampled_from(["classic", "delay", "pade2", "pade3"]))
def test_conservation(build, text, form):
    run = build(text, form)[0].solve(np.linspace(0, 80, 9))
    np.testing.assert_allclose(sum(run.values()), 1, rtol=1e-8)


@QUICK
@given(models(), st.sampled_from(["classic", "delay", "pade1", "pade2", "pade5"]))
def test_growth_is_positive_just_when_r0_is_above_1(build, text, form):
    built = build(text, form)[0]
    r0 = np.array([0.2, 0.9, 1 - 1e-9, 1 + 1e-9, 1.1, 3])
    betas = r0 / built.r0(beta=1)
    np.testing.assert_array_equal(np.sign(built.growth_rate(betas)), np.sign(r0 - 1))


@QUICK
@given(models())
def test_pade_forms_converge_to_the_delay_form(build, text):
    times = np.r_[0, np.linspace(30.1, 60.1, 16)]
    low, high, exact = (build(text, form)[0].solve(times) for form in ("pade2", "pade10", "delay"))
    gaps = [max(np.abs(run[x] - exact[x])[1:].max() for x in exact) for run in (low, high)]
    assert gaps[1] < max(gaps[0] / 10, 1e-7)
