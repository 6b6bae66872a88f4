import json
import math
from datetime import date, timedelta

import pytest
from scipy.optimize import brentq

import derive
from derive._errors import InputError
from tests.support import epiderive


@pytest.fixture
def cases(tmp_path):
    def cases(rate, step=1, bend=0.0, heading="cases"):
        rows = [
            f"{date(2024, 3, 1) + timedelta(t)},{1e9 * math.exp(rate * t + bend * t**2):.0f}\n"
            for t in range(0, 12 * step, step)
        ]
        path = tmp_path / "cases.csv"
        path.write_text(f"date,{heading}\n{''.join(rows)}")
        return path

    return cases


def final_size(r0):
    return brentq(lambda z: z + math.expm1(-r0 * z), 1e-6, 1, xtol=1e-14)


def classic_peak(r0):
    return 1 - (1 + math.log(r0)) / r0


def test_each_form_of_sir_from_weekly_totals(cases, tmp_path):
    path = cases(0.1, step=7, heading=r"$\oops{ [b]$")
    options = ["--cumulative", "--from", "2024-03-15", "--set", "D=5", "--set", "beta=9"]
    done = epiderive("estimate", path, *options, "--json", "--plot", tmp_path / "fit.pdf")
    result, x = json.loads(done.stdout), 0.5
    assert (result["growth_rate"], result["doubling_time"]) == pytest.approx(
        (0.1, math.log(2) / 0.1)
    )
    assert (result["from"], result["warnings"]) == ("2024-03-15", [])
    expected = {
        "classic": 1 + x,
        "delay": x / -math.expm1(-x),
        "pade1": 1 + x / 2,
        "pade2": 1 + x / 2 + x**2 / 12,
    }
    forms = result["forms"]
    assert {form: each["r0"] for form, each in forms.items()} == pytest.approx(expected)
    for form, each in forms.items():
        assert each["r0_low"] < each["r0"] < each["r0_high"]
        assert each["final_size"] == pytest.approx(final_size(expected[form]))
    assert forms["classic"]["peak"] == pytest.approx(classic_peak(1.5))
    assert forms["delay"]["peak"] == pytest.approx(
        (1 - math.sqrt(1 - final_size(expected["delay"]))) ** 2
    )
    assert (tmp_path / "fit.pdf").read_bytes().startswith(b"%PDF")


def test_all_transmission_is_scaled_alike(cases):
    (found,) = derive.estimate(cases(0.2), model="spir", forms="classic").forms.values()
    leave_p, leave_i = 1 / 5.1, 1 / 3.3
    scale = (0.2 + leave_p) / (0.4 + 0.15 * leave_p / (0.2 + leave_i))
    assert found.r0 == pytest.approx(scale * (0.4 * 5.1 + 0.15 * 3.3))
    assert found.final_size == pytest.approx(final_size(found.r0))
    scaled = {"beta_p": 0.4 * scale, "beta_i": 0.15 * scale}
    run = derive.simulate("spir", "classic", scaled).forms["classic"]
    assert found.peak == pytest.approx(run.peak, abs=1e-4)


def test_a_decline(cases):
    result = derive.estimate(cases(-0.2), forms=["classic", "delay"], parameters={"D": 8})
    assert result.doubling_time == pytest.approx(-math.log(2) / 0.2)
    delay = result.forms["delay"]
    assert (delay.r0, delay.final_size, delay.peak) == pytest.approx((1.6 / math.expm1(1.6), 0, 0))
    # The classic form cannot fall faster than 1/D.
    assert result.forms["classic"].r0 is None
    assert "classic: cases fall faster" in result.warnings[0]


def model_file(tmp_path, infected, flows):
    path = tmp_path / "model.toml"
    path.write_text(
        f'name = "m"\ncompartments = ["s", "i", "b", "r"]\ninfected = {infected}\n'
        f"flow = [{', '.join(f'{{{flow}}}' for flow in flows)}]\n"
        "[initial]\ns = 0.999\ni = 0.001\n[disease_free]\ns = 1\n"
    )
    return path


def test_a_reservoir_in_the_peak_is_not_blamed_on_the_form(cases, tmp_path):
    flows = [
        'from = "s", to = "i", rate = "s*b"',
        'from = "i", to = "r", stay = "fixed(5)"',
        'to = "b", rate = "10*i"',
        'from = "b", rate = "b/3"',
    ]
    result = derive.estimate(
        cases(0.1), model=model_file(tmp_path, ["i", "b"], flows), forms="pade1"
    )
    assert result.forms["pade1"].peak > result.forms["pade1"].final_size
    (warning,) = result.warnings
    assert "no infected person enters b" in warning


def test_what_a_form_lacks_is_explained(cases, tmp_path):
    flows = [
        'from = "s", to = "b", rate = "s*i"',
        'from = "b", to = "i", stay = "fixed(10)"',
        'from = "i", to = "s", rate = "i/5"',
    ]
    model = model_file(tmp_path, ["i", "b"], flows)
    (warning,) = derive.estimate(cases(0.1), model=model, forms="classic").warnings
    assert "classic: no final size, because the susceptibles are renewed" in warning
    with pytest.raises(InputError, match=r"as fast as the cases do, at 0\.3 a day\. Use a higher"):
        derive.estimate(cases(0.3), model=model, forms="pade1")


def test_the_report_warns_of_a_bend(cases):
    done = epiderive("estimate", cases(0.3, bend=-0.04), "--form", "delay")
    assert "Halving time" in done.stdout
    assert "not exponential: its rate falls" in done.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first": "03/04/2024"}, "--from: '03/04/2024' is ambiguous"),
        ({"last": "soon"}, "--to: 'soon' is not a full date"),
        ({"first": "2024-03-09", "last": date(2024, 3, 2)}, "Swap them"),
        ({"first": "2025-01-01"}, "run from 2024-03-01 to 2024-03-12"),
        ({"date_order": "dym"}, "unknown date order"),
        ({"parameters": {"beta": 0}}, "no transmission to scale"),
    ],
)
def test_bad_input_is_refused(cases, options, message):
    with pytest.raises(InputError, match=message):
        derive.estimate(cases(0.1), **options)


def test_the_input_is_never_overwritten(cases, tmp_path):
    path = cases(0.1).rename(tmp_path / "cases.svg")
    done = epiderive("estimate", path, "--plot", "cases.svg", cwd=tmp_path)
    assert done.returncode == 2
    assert "an input file" in done.stderr
    assert path.read_text().startswith("date")
