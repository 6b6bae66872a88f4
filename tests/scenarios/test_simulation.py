import csv
import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import derive
from derive._errors import InputError
from tests.support import epiderive

SIR = """
name = "town"
compartments = ["S", "I", "R"]
infected = ["I"]
parameters = {{ lambda = 0.5, gamma = 0.25, N = 1000 }}
initial = {{ S = "0.85*N", I = "0.05*N", R = "0.1*N" }}
disease_free = {{ S = "N" }}
flow = [
    {{ from = "S", to = "I", rate = "lambda*S*I/N{factor}" }},
    {{ from = "I", to = "{recovered}", rate = "gamma*I" }},
]
"""


@pytest.fixture
def town(tmp_path):
    def town(factor="", recovered="R", infected=True):
        text = SIR.format(factor=factor, recovered=recovered)
        path = tmp_path / "town.toml"
        path.write_text(text if infected else text.replace('infected = ["I"]', ""))
        return path

    return town


def test_the_summary_is_that_of_the_files_own_start(town):
    result = derive.simulate(town(), parameters={"lambda": "3/4"})
    (outcome,) = result.forms.values()
    left = brentq(lambda s: math.log(s / 0.85) + 3 * (0.9 - s), 1e-3, 0.3, xtol=1e-14)
    assert outcome.r0 == pytest.approx(3)
    assert outcome.final_size == pytest.approx(0.9 - left, abs=1e-7)
    assert outcome.peak == pytest.approx(0.9 - (1 + math.log(3 * 0.85)) / 3, abs=1e-8)
    reference = solve_ivp(
        lambda t, y: [-0.75 * y[0] * y[1], (0.75 * y[0] - 0.25) * y[1]],
        (0, 50),
        [0.85, 0.05],
        events=lambda t, y: 3 * y[0] - 1,
        rtol=1e-10,
        atol=1e-12,
    )
    assert outcome.peak_time == pytest.approx(reference.t_events[0][0], abs=1e-3)
    assert outcome.run["I"][-1] < 0.01 * outcome.run["I"].max()
    assert not result.warnings


def test_a_short_run_keeps_the_whole_outbreaks_summary(town):
    short, whole = derive.simulate(town(), until=2), derive.simulate(derive.load(town()))
    assert short.t[-1] == 2
    assert short.forms["classic"].peak == pytest.approx(whole.forms["classic"].peak)
    assert "not over by t = 2" in short.warnings[0]


def test_a_second_wave_after_a_lockdown_is_not_missed(town):
    result = derive.simulate(town("*(1 - 0.9*step(t - 1) + 0.9*step(t - 150))"))
    outcome = result.forms["classic"]
    assert outcome.r0 is None
    assert 150 < outcome.peak_time < result.t[-1]
    assert outcome.final_size == pytest.approx(outcome.run["R"][-1] / 1000 - 0.1, abs=5e-3)


@pytest.mark.parametrize(
    ("factor", "forcing"),
    [
        ("*0.7*(1 - cos(2*pi*t/365))", lambda t: 0.7 * (1 - np.cos(2 * np.pi * t / 365))),
        ("*(0.6 + 0.5*tanh((t - 200)/5))", lambda t: 0.6 + 0.5 * np.tanh((t - 200) / 5)),
    ],
)
def test_a_wave_after_a_smooth_lull_is_not_missed(town, factor, forcing):
    def rates(t, y):
        s, log_i = y
        return [-0.5 * forcing(t) * s * np.exp(log_i), 0.5 * forcing(t) * s - 0.25]

    reference = solve_ivp(rates, (0, 3000), [0.85, np.log(0.05)], rtol=1e-10, atol=1e-12)
    result = derive.simulate(town(factor))
    assert result.forms["classic"].final_size == pytest.approx(0.9 - reference.y[0, -1], abs=1e-6)
    assert not result.warnings


def test_a_rate_that_turns_negative_is_named(town):
    path = town("*(1 - 1.2*step(t - 5) + 1.2*step(t - 6))")
    assert "from S to I is negative at t = 5" in derive.simulate(path).warnings[0]
    assert "negative" not in str(derive.simulate(path, until=4).warnings)


def test_a_plateau_peaks_at_its_end():
    outcome = derive.simulate("sir", "delay", {"beta": 12}).forms["delay"]
    assert outcome.peak_time == pytest.approx(8.4, abs=1e-3)


def test_an_endemic_model_has_no_final_size(town):
    outcome = derive.simulate(town(recovered="S")).forms["classic"]
    assert outcome.final_size is None
    assert outcome.run["I"][-1] == pytest.approx(400, rel=0.01)


def test_a_model_without_infected_shows_its_end(town):
    done = epiderive("simulate", town(infected=False), "--until", "0.001")
    assert done.returncode == 0
    assert ["R", "100.01"] in [line.split() for line in done.stdout.splitlines()]


def test_the_command_prints_writes_and_warns(tmp_path):
    options = ["--form", "delay", "--form", "pade1", "--set", "beta=2.5", "--set", "D=1"]
    done = epiderive(
        "simulate", "sir", *options, "--csv", "a/b.csv", "--plot", "b.SVG", cwd=tmp_path
    )
    assert done.returncode == 0
    row = next(line.split() for line in done.stdout.splitlines() if line.startswith("delay"))
    r0, peak, day, size = map(float, row[1:])
    assert (r0, peak, size) == pytest.approx((2.5, 0.45205, 0.89264), abs=3e-5)
    header, *rows = csv.reader((tmp_path / "a/b.csv").read_text().splitlines())
    assert header == ["t", *(f"{form}_{x}" for form in ("delay", "pade1") for x in "sir")]
    table = np.array(rows, dtype=float)
    assert len(table) > 200
    assert table[table[:, 2].argmax(), [0, 2]] == pytest.approx([day, peak], rel=5e-3)
    assert table[:, 6].min() < -0.01
    assert "pade1 leaves [0, total]: r is negative" in done.stderr
    assert "delay leaves" not in done.stderr
    assert "<svg" in (tmp_path / "b.SVG").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": {"beat": 1}}, "Did you mean 'beta'"),
        ({"parameters": {"i": 1}}, "not a parameter"),
        ({"parameters": {"beta": 1, "β": 2}}, "set twice"),
        ({"parameters": {"D": -1}}, "D must be positive"),
        ({"parameters": {"D": "8,4"}}, "no finite number"),
        ({"parameters": {"D": math.nan}}, "no finite number"),
        ({"until": 0}, "positive time"),
        ({"until": math.inf}, "positive time"),
        ({"forms": "pade1_7"}, "unstable"),
        ({"start": "levle"}, "Did you mean 'level'"),
        ({"plot": "a.jpeg"}, "End it with .png"),
        ({"plot": "a.png", "csv": "./a.png"}, "two outputs"),
        ({"csv": "."}, "it is a folder"),
    ],
)
def test_bad_input_is_refused(options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        derive.simulate("sir", **options)
    assert not list(tmp_path.iterdir())


def test_outputs_are_checked_before_any_work(town):
    path, work = town(), []
    for output, message in ((path, "an input file"), (path / "a.csv", "not a folder")):
        with pytest.raises(InputError, match=message):
            derive.simulate(path, csv=output, progress=lambda *step: work.append(step))
    assert not work
    assert "town" in path.read_text()


def test_matplotlib_loads_only_for_a_picture():
    script = "import sys, derive; derive.simulate('sir', 'classic'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "numpy" in loaded
    assert "matplotlib" not in loaded
