import re

import pytest

import derive
from tests.support import BUILT_IN, EXAMPLE_MODELS, edited, epiderive


def test_text_has_the_equations_formulas_and_diagram():
    shown = epiderive("show", "sir", "--form", "pade1").stdout
    for line in ("i' = 2*beta*s*i - 2*i/D", "R0 = beta*D", "final_size = W(", '-->|"fixed(D)"| c2'):
        assert line in shown


@pytest.mark.parametrize(
    "path", [*BUILT_IN.values(), *EXAMPLE_MODELS.values()], ids=lambda path: path.stem
)
def test_every_model_shows_as_text_and_latex(path):
    model = derive.load(path)
    system = model.form("classic" if path.stem == "sidarthe" else "delay")
    assert all(f"\n  {x}' = " in system.show() for x in model.compartments)
    latex = system.show(latex=True)
    assert latex.count(r"\[ \frac{d}{d t}") == len(model.compartments)
    assert len(re.findall(r"(?<!\\)\{", latex)) == len(re.findall(r"(?<!\\)\}", latex))
    assert model.diagram.count("-->") >= path.read_text("utf-8").count("[[flow]]")


def test_a_description_stays_text(tmp_path):
    system = derive.load(edited("sir", tmp_path, ("SIR with", r"50% \\input{x} \u001b[2J"))).form()
    assert r"50\% \textbackslash{}input\{x\}" in system.show(latex=True)
    assert r"50% \input{x} \x1b[2J" in system.show()


def test_an_unknown_form():
    done = epiderive("show", "sir", "--form", "dely")
    assert (done.returncode, done.stderr) == (
        2,
        "error: unknown form 'dely'. Did you mean 'delay'?\n",
    )
