import pytest

import derive
from tests.support import BUILT_IN, EXAMPLE_MODELS, edited, epiderive, module

WATER = '[[flow]]\nto = "w"\nrate = "5*i"\n[[flow]]\nfrom = "w"\nrate = "w"\n'


@pytest.mark.parametrize(
    ("changes", "extra", "words"),
    [
        ([("beta*s*i", "beta*i")], "", "multiply it by s"),
        ([("s = 1\n", "s = 1000\n")], "", "is 1 in [initial] but 1000 in [disease_free]"),
        ([], '[[flow]]\nfrom = "s"\nto = "r"\nrate = "0.01*s"', "no equilibrium, because s"),
        ([('"r"]', '"r", "w"]'), ('["i"]', '["i", "w"]')], WATER, "no infected person enters w"),
    ],
)
def test_a_likely_slip_is_pointed_out_everywhere(changes, extra, words, tmp_path):
    path = edited("sir", tmp_path, *changes, extra=extra)
    assert words in " ".join(module(path).__doc__.split())
    assert words in derive.load(path).form().show()
    assert words in derive.simulate(path, "classic", until=5).warnings[0]
    assert words in derive.generate(path, pade=1, out=tmp_path, check=True).warnings[0]


def test_the_command_warns_and_still_writes(tmp_path):
    done = epiderive("generate", edited("sir", tmp_path, ("beta*s*i", "beta*i")), cwd=tmp_path)
    assert (done.returncode, done.stderr[:8]) == (0, "warning:")
    assert (tmp_path / "generated" / "sir_delay.py").exists()


def test_a_run_that_fails_gives_the_doubt_too(tmp_path):
    with pytest.raises(derive.InputError, match=r"(?s)blows up.*multiply it by s"):
        derive.simulate(edited("sir", tmp_path, ("beta*s*i", "beta*i")), "classic")


@pytest.mark.parametrize("path", (BUILT_IN | EXAMPLE_MODELS).values(), ids=lambda path: path.stem)
def test_a_sound_model_raises_no_doubt(path):
    assert "Take care" not in module(path).__doc__


def test_simulate_says_why_there_is_no_r0(tmp_path):
    path = edited("seir", tmp_path, ('["e", "i"]', '["i"]'))
    assert "add e to `infected`" in derive.simulate(path, "classic", until=5).warnings[0]
