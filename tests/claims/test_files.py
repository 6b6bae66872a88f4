"""Claims files as people save them, and as they get them wrong."""

import random
from contextlib import suppress

import pytest

from derive import InputError
from derive._claims.reader import read_paper
from tests.claims.support import write
from tests.support import EXAMPLES

EXAMPLE = (EXAMPLES / "my_paper.toml").read_text(encoding="utf-8")


def statements(folder, data):
    (path := folder / "saved.toml").write_bytes(data)
    return [claim.statement for claim in read_paper(path).claims]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"equation": "i' = betta*s*i"}, ["'betta'", "Did you mean 'beta'"]),
        ({"equation": "grwth_rate() = 1"}, ["'grwth_rate'", "Did you mean 'growth_rate'"]),
        ({"equation": "peak(suceptible=1) = 1"}, ["Did you mean 'susceptible'"]),
        ({"equation": "integral(s(u), u, 0, t) = u"}, ["unknown name 'u'"]),
        ({"equation": "characteristic_roots(1) = 0"}, ["characteristic(q) = 0"]),
        ({"equation": "R0 = beta*D"}, ['R0 = "r0()"']),
        ({"equation": "ds/dt = 0"}, ["s' or diff(s, t)"]),
        ({"equation": "diff(s, r) = 0"}, ["diff(x, t)/r'"]),
        ({"equation": "s <= s_0"}, ['s_0 = "s(0)"']),
        ({"latex": r"s \le s_0"}, ['s_0 = "s(0)"']),
        ({"equation": r"\dot s = 0"}, ["key 'latex'"]),
        ({"equation": "s = 1", "assume": ["beta > 1 and D < 2"]}, ["on its own"]),
        ({"equation": "s + i"}, ["compares nothing"]),
        ({"equation": "2 s = i"}, ["put * before it", "^"]),
        ({"equation": "9^9^9^9 = 1"}, ["limit"]),
        ({"equation": f"{'(' * 5000}s{')' * 5000} = 1"}, ["limit"]),
        ({"equation": "diff(s, t, 1000) = 0"}, ["up to 40"]),
        ({"equation": "step(sqrt(-1)) = 0"}, ["not real"]),
        ({"equation": "__import__('os') = 1"}, ["unexpected"]),
        ({"latex": r"\dot s = -\beta s k"}, ["'k'", "^"]),
        ({"latex": "s = a/bc", "symbols": ["a", "b", "c"]}, ["above or below", "^"]),
        ({"equation": "s = 1", "latex": "s = 1"}, ["both"]),
        ({"equaton": "s = 1"}, ["'equaton'", "Did you mean 'equation'"]),
        ({"equation": "s = 1", "form": "dealy"}, ["'dealy'", "'delay'"]),
        ({"equation": "s = 1", "form": "pade1_7"}, ["unstable"]),
        ({"equation": "s = 1", "form": "pade100000"}, ["limit"]),
        ({"equation": "s = 1", "model": "sirr"}, ["'sirr'", "Did you mean 'sir'"]),
        ({"equation": "s = 1", "expect": "refutted"}, ["Did you mean 'refuted'"]),
        ({"equation": "s = 1", "assume": ["bta > 1"]}, ["Did you mean 'beta'"]),
        ({"equation": "s = 1", "at": {"bta": 1}}, ["Did you mean 'beta'"]),
        ({"equation": "s = 1", "tolerance": -1}, ["positive"]),
        ({"equation": "s = 1", "limit": "beta"}, ["->"]),
        ({"equation": "s = 1", "correction": "s = bta"}, ["correction", "'bta'"]),
    ],
)
def test_a_bad_claim_is_named_with_its_cause(tmp_path, keys, words):
    path = write(tmp_path, {"equation": "s = s"}, {"label": "eq 7", **keys}, model="sir")
    with pytest.raises(InputError) as error:
        read_paper(path)
    for word in (str(path), "line ", "claim 'eq 7'", *words):
        assert word in str(error.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[[claim]\nequation = 1", "not valid TOML"),
        ("", "no claims"),
        ('[let]\nmodel = "sir"\n[[claim]]\nequation = "s = 1"', "Move it above"),
        ('[[claims]]\nequation = "1 = 1"', "Did you mean 'claim'"),
        ('[let]\na = "b"\nb = "a"\n[[claim]]\nequation = "a = 1"', "circular"),
        ('[[claim]]\nlatex = "\\beta = \\frac{1}{2}"', "single quotes"),
        ("#" * 1_000_001, "larger than the limit"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=f"saved.toml.*{words}"):
        statements(tmp_path, text.encode())


@pytest.mark.parametrize(
    "data",
    [
        EXAMPLE.encode("utf-8-sig"),
        EXAMPLE.encode("utf-16"),
        EXAMPLE.replace("\n", "\r\n").encode(),
        EXAMPLE.replace("*", "×").replace(" - ", " – ").encode("cp1252"),
        EXAMPLE.replace("-", "−").replace("beta", "β").replace(">=", "≥").encode(),
    ],
    ids=["byte-order mark", "UTF-16", "CRLF", "cp1252", "pasted"],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, data):
    assert statements(tmp_path, data) == statements(tmp_path, EXAMPLE.encode())


def mangled(chance):
    pieces = [*"'\"()[]{}=<>,^*/-\\_\n0", "oo", "t", "1e400", "diff(", "W(", "r0()", "true", "é"]
    text = EXAMPLE
    for _ in range(chance.randint(1, 3)):
        start, other = (chance.randrange(len(text)) for _ in range(2))
        new = chance.choice(["", chance.choice(pieces), text[other : other + 8]])
        text = text[:start] + new + text[start + chance.choice((0, 1, 1, 5)) :]
    return text.encode()


def test_a_mangled_file_is_read_or_refused(tmp_path):
    chance, read = random.Random(0), 0
    for _ in range(300):
        with suppress(InputError):
            read += bool(statements(tmp_path, mangled(chance)))
    assert 10 < read < 290


@pytest.mark.parametrize(
    ("equation", "latex"),
    [
        ("i' = 2/D*(beta*s - 0.5)", r"{i}' = \frac{2}{D}\,\left(\beta\,s - 0.5\right)"),
        ("s - (i - r) <= (s*i)^2", r"s - \left(i - r\right) \le {\left(s\,i\right)}^{2}"),
        (
            "2*3/D/4 = W(1e-5, -1)",
            r"\frac{\frac{2 \cdot 3}{D}}{4} = W_{-1}\left(1 \times 10^{-5}\right)",
        ),
        ("s*(1 - i) = s'(t - D)", r"s \cdot \left(1 - i\right) = {s}'\left(t - D\right)"),
        ("diff(s, t)*i = s*-i", r"\left(\frac{d}{d{t}}s\right)\,i = s \cdot \left(-i\right)"),
    ],
)
def test_a_claim_is_typeset_as_it_was_written(tmp_path, equation, latex):
    (claim,) = read_paper(write(tmp_path, {"equation": equation}, model="sir")).claims
    assert claim.wording.latex == latex


def test_deep_nesting_is_typeset_in_one_pass(tmp_path):
    equation = f"{'(' * 24}s{' + i)^2' * 24} = {'diff(' * 30}s + i{', t)' * 30}"
    (claim,) = read_paper(write(tmp_path, {"equation": equation}, model="sir")).claims
    assert claim.wording.latex.count("^{2}") == 24
