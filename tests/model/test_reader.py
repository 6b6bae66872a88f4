import codecs
import re

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import derive
from tests.support import BUILT_IN, EXAMPLE_MODELS, edited, epiderive, module

RATE, STAY = 'rate = "beta*s*i"', 'stay = "fixed(D)"'
DOUBLING = "[let]\na0 = 'beta'\n" + "".join(
    f"a{k + 1} = 'sin(a{k}) + cos(a{k})'\n" for k in range(60)
)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("compartments =", "compartmens =", "line 3.*'compartmens'.*'compartments'"),
        (STAY, 'sty = "fixed(D)"', "line 25, flow 2.*'sty'.*'stay'"),
        (RATE, 'rate = "betta*s*i"', "line 20, flow 1, rate.*'betta'.*'beta'"),
        ('to = "r"', 'to = "R"', "flow 2, to.*compartment 'R'.*'r'"),
        ('infected = ["i"]', 'infected = ["x"]', "infected.*'x'.*s, i, r"),
        ("i = 1e-5", "j = 1e-5", r"\[initial\].*'j'"),
        ("i = 1e-5", "i = -1", "start of i is -1"),
        ("i = 1e-5", 'i = "s"', "depends on 's'"),
        ('to = "r"', "to = { r = 0.5, s = 0.4 }", "r, s sum to 0.9, not 1"),
        ('to = "r"', "to = { r = 1.5, s = -0.5 }", "share from i to s is -0.5"),
        ('to = "r"', 'to = "i"', "to itself"),
        ("D = 8.4", "D = -2", "stay in i, D, is -2.*positive"),
        ("D = 8.4", "D = nan", "nan is out of range"),
        ("D = 8.4", "D = true", "found 'True'"),
        ("D = 8.4", 'D = "2*beta"', r"Move it to \[let\]"),
        ("D = 8.4", "D = 8,4", "not valid TOML.*line 8"),
        ("D = 8.4", "D = 1×10³", "in 'D = 1×10³'"),
        (STAY, f"{STAY}\n[flow]", r"double brackets: \[\[flow\]\]"),
        (STAY, f'{STAY}\ninfected = ["i"]', "'infected' belongs to the whole file"),
        ("D = 8.4", "D = 8.4\ns = 1", "'s' is declared twice"),
        ("D = 8.4", "D = 8.4\nt = 1", "taken by time"),
        ("D = 8.4", 'D = 8.4\n"a b" = 1', "'a b' is not a valid name"),
        ("beta = 0.3", "beta = -0.3", "negative at the defaults"),
        (STAY, 'stay = "fixed(0)"', "stay in i is 0"),
        (STAY, 'stay = "gamma(D, 0)"', "shape of the stay"),
        (STAY, 'stay = "gamma(D)"', "wrong arguments"),
        (STAY, 'stay = "fixd(D)"', "'fixd'.*'fixed'"),
        (STAY, 'stay = "D"', "not a stay"),
        (STAY, 'stay = "fixed(D*t)"', "depends on 't'"),
        (STAY, f'{STAY}\nsince = "s"', "only source"),
        (STAY, f'{STAY}\nrate = "i"', "does not go with"),
        (STAY, f'{STAY}\n[[flow]]\nfrom = "i"\n{STAY}', "already has a stay"),
        (STAY, f'{STAY}\n[[flow]]\nfrom = "i"\nrate = "0.01"', "hazard times i"),
        (
            "[initial]",
            '[let]\na = "b"\nb = "2*a"\n[initial]',
            "circular: (a -> b -> a|b -> a -> b)",
        ),
        ('name = "sir"', 'name = "my model"', "'my model'.*'my_model'"),
        ('name = "sir"', 'name = "../x"', "cannot name a Python module"),
        ('name = "sir"', 'name = "__init__"', "cannot name a Python module"),
        ('name = "sir"', 'name = "class"', "'model_class'"),
        ('name = "sir"', "", "'name' is missing"),
        (RATE, 'rate = "beta s i"', r"put \* before"),
        (RATE, 'rate = "beta*(s*i"', "ends too early"),
        (RATE, 'rate = "beta(s*i)"', "not a function"),
        (RATE, 'rate = "ln(s)*i"', "'log'"),
        (RATE, 'rate = "s*i/0"', "divides by zero"),
        (RATE, 'rate = "s*i*sqrt(-1)"', "no finite value"),
        (RATE, 'rate = "s*i*step(i - 0.1)"', "no fixed switch time"),
        (RATE, "rate = \"__import__('os').system('true')\"", "unexpected"),
        (RATE, 'rate = "9^9^9^9"', "exponent is over the limit"),
        (RATE, 'rate = "((s^99)^99)^99"', "exponent is over the limit"),
        (RATE, 'rate = "exp(1e9*log(9))"', "exponent is over the limit"),
        (RATE, 'rate = "exp(exp(exp(9)))"', "past the limit"),
        (RATE, 'rate = "exp(exp(exp(exp(exp(D)))))*s*i"', "no finite value"),
        (RATE, 'rate = "12^0.123456789"', "four decimals"),
        (RATE, 'rate = "1e999999999"', "out of range"),
        (RATE, f'rate = "{"(" * 5000}s{")" * 5000}"', "nested past the limit"),
        (RATE, f'rate = "{"-" * 5000}s"', "nested past the limit"),
        (RATE, f"rate = {'[' * 5000}{']' * 5000}", "nested past the limit"),
        (RATE, f"{'a.' * 50000}a = 1", "nested past the limit"),
        (RATE, f"rate = {'9' * 5000}", "too long"),
        (RATE, "#" * 1_000_001, "larger than the limit"),
        ("[initial]", f"{DOUBLING}[initial]", "over the limit of 20,000 operations"),
        ('["s", "i", "r"]', str([f"c{k}" for k in range(501)]), "limit of 500"),
        (f'from = "s"\nto = "i"\n{RATE}', 'reaction = "s + i = 2 i"\nconstant = 1', "one arrow"),
        (f'from = "s"\nto = "i"\n{RATE}', 'reaction = "s + i -> 2 i"', "'constant' is missing"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_named_with_its_file(old, new, words, tmp_path):
    path = edited("sir", tmp_path, (old, new))
    with pytest.raises(derive.InputError, match=f"(?s)^{re.escape(str(path))}.*{words}"):
        derive.load(path)


def test_the_command_exits_2_and_writes_nothing(tmp_path):
    path = edited("sir", tmp_path, (RATE, 'rate = "betta*s*i"'))
    done = epiderive("generate", "seir", path, cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("source", ["sri", "missing.toml", ".", "a\0b"])
def test_a_model_that_is_not_there(source):
    with pytest.raises(derive.InputError, match=r"Did you mean 'sir'|cannot be read"):
        derive.load(source)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_any_way_of_saving(encoding, newline, tmp_path):
    path = edited("sir", tmp_path, ("SIR with", "Padé – SIR with"), ("beta*s*i", "beta×s·i"))
    path.write_bytes(codecs.encode(path.read_text("utf-8").replace("\n", newline), encoding))
    model = derive.load(path)
    assert model.description.startswith("Padé – SIR")
    assert model.form().equations == derive.load("sir").form().equations


@pytest.mark.parametrize(
    "rate",
    ["“β ∗ s ⋅ i”", '"𝛽\u00a0×\u2009s × i"', '"(0 − β)*(−s)*i²/i"', '"beta*s*i**1*10⁻¹/0.1"'],
)
def test_pasted_signs(rate, tmp_path):
    path = edited("sir", tmp_path, ('"beta*s*i"', rate), ("i = 1e-5", "i = 1e−5"))
    assert derive.load(path).form().equations == derive.load("sir").form().equations


def test_greek_names_stay_as_declared(tmp_path):
    path = edited("seir", tmp_path, ("beta =", "β ="), ("gamma", "γ₁"), ("delta", "µ"))
    built = module(path, "delay")
    assert list(built.PARAMETERS) == ["β", "μ", "γ_1"]
    assert built.r0(β=0.6, γ_1=0.2) == pytest.approx(3)


def test_decimals_are_exact_and_declared_names_are_plain(tmp_path):
    path = edited(
        "sir", tmp_path, ("beta*s*i", "0.1*E*pi*s*i"), ("beta = 0.3", "E = 0.3\npi = '1/3'")
    )
    model = derive.load(path)
    assert model.parameters == {
        "E": sp.Rational(3, 10),
        "pi": sp.Rational(1, 3),
        "D": sp.Rational(42, 5),
    }
    assert model.form().formulas["r0"] == sp.Mul(*sp.symbols("E pi D")) / 10


@pytest.mark.parametrize(
    ("reaction", "change"),
    [
        ("2 S + I -> 3 I", [-2, 2, 0]),
        ("S + I -> I + R", [-1, 0, 1]),
        ("-> S", [1, 0, 0]),
        ("S + I → 0", [-1, -1, 0]),
    ],
)
def test_a_reaction_follows_its_stoichiometry(reaction, change, tmp_path):
    changes = [
        ("S + I -> 2 I", reaction),
        ('infected = ["I"]', ""),
        ('stay = "fixed(1/gamma)"', "rate = 0"),
    ]
    before = reaction.replace("→", "->").split("->")[0]
    rate = 0.4 * 2 ** (before.count("S") + before.count("2")) * 3 ** before.count("I")
    found = module(edited("reactions", tmp_path, *changes)).rhs(0, [2, 3, 5])
    assert list(found) == pytest.approx([rate * count for count in change])


PIECES = [
    *"[]{}\"'=.,#\\\n()*^-/0",
    "t",
    "1e308",
    "\0",
    "é",
    "[[flow]]",
    "since",
    "step(",
    "inf",
    "s",
    "I",
]


@settings(max_examples=300)
@given(
    st.sampled_from(sorted([*BUILT_IN.values(), *EXAMPLE_MODELS.values()])),
    st.randoms(use_true_random=False),
)
def test_a_mangled_file_builds_or_is_refused(tmp_path_factory, path, random):
    lines = path.read_text(encoding="utf-8").split("\n")
    for _ in range(random.randint(1, 2)):
        k = random.randrange(len(lines))
        words = re.split(r"(\w+)", lines[k])
        words[random.randrange(len(words))] = random.choice(
            PIECES + re.findall(r"\w+", "\n".join(lines))
        )
        lines[k] = random.choice(["", random.choice(lines), "".join(words), "".join(words)])
    mangled = tmp_path_factory.getbasetemp() / "mangled.toml"
    mangled.write_text("\n".join(lines), encoding="utf-8")
    try:
        built = derive.build(
            derive.load(mangled).form(random.choice(["classic", "delay", "pade2"]))
        )
    except derive.InputError as error:
        assert "mangled.toml" in str(error) or "has no stays" in str(error)
    else:
        assert built.COMPARTMENTS
