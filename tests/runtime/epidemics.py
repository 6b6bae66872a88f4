"""Model files for the tests of the formulas."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support import module


@cache
def built(text, form="classic"):
    with TemporaryDirectory() as folder:
        path = Path(folder) / "model.toml"
        path.write_text(text, encoding="utf-8")
        return module(str(path), form)


def model(compartments, infected, parameters, healthy, *flows):
    """A flow is (source, target, rate or stay), and None is the world outside."""
    lines = ['name = "trial"', f"compartments = {compartments}", f"infected = {infected}"]
    lines += ["[parameters]", *(f"{name} = {value!r}" for name, value in parameters.items())]
    for table in ("[initial]", "[disease_free]"):
        lines += [table, *(f'{name} = "{size}"' for name, size in healthy.items())]
    for source, target, law in flows:
        kind = "stay" if law.startswith(("fixed(", "gamma(", "exponential(")) else "rate"
        lines += ["[[flow]]", f'{kind} = "{law}"']
        if source:
            lines.append(f'from = "{source}"')
        if isinstance(target, dict):
            lines.append("to = {" + ", ".join(f'{x} = "{w}"' for x, w in target.items()) + "}")
        elif target:
            lines.append(f'to = "{target}"')
    return "\n".join(lines)


def sir(force="beta*I", recovery="fixed(D)", *more, **parameters):
    return model(
        ["S", "I", "R"],
        ["I"],
        {"beta": 2.5, "D": 1.0, **parameters},
        {"S": 1},
        ("S", "I", f"S*({force})"),
        ("I", "R", recovery),
        *more,
    )


def seir(latency, recovery):
    return model(
        ["S", "E", "I", "R"],
        ["E", "I"],
        {"beta": 1.0},
        {"S": 1},
        ("S", "E", "beta*S*I"),
        ("E", "I", latency),
        ("I", "R", recovery),
    )


def groups(contacts, sizes, stays=None):
    """SIR by groups, in counts. Group g has the force beta*sum(contacts[g][h]*I_h/sizes[h])."""
    each = range(len(sizes))
    flows = []
    for g in each:
        force = " + ".join(f"{contacts[g][h]}*I{h}/{sizes[h]}" for h in each if contacts[g][h])
        flows.append((f"S{g}", f"I{g}", f"beta*S{g}*({force})"))
        flows.append((f"I{g}", f"R{g}", stays[g] if stays else "fixed(D)"))
    return model(
        [f"{letter}{g}" for letter in "SIR" for g in each],
        [f"I{g}" for g in each],
        {"beta": 1.0, "D": 1.0},
        {f"S{g}": sizes[g] for g in each},
        *flows,
    )


BIRTHS = sir(
    "beta*I", "fixed(D)", (None, "S", "mu"), *((x, None, f"mu*{x}") for x in "SIR"), mu=0.05
)
SIS = model(
    ["S", "I"],
    ["I"],
    {"beta": 2.5, "D": 1.0},
    {"S": 1},
    ("S", "I", "beta*S*I"),
    ("I", "S", "exponential(D)"),
)
TWO_STRAINS = model(
    ["S", "A", "B", "R"],
    ["A", "B"],
    {"a": 3.0, "b": 1.5, "D": 1.0},
    {"S": 1},
    ("S", "A", "a*S*A"),
    ("S", "B", "b*S*B"),
    ("A", "R", "fixed(1)"),
    ("B", "R", "fixed(D)"),
)
# A share f of those who leave the dormant stage L become infectious again.
RELAPSE = model(
    ["S", "I", "L", "R"],
    ["I", "L"],
    {"beta": 1.5, "f": 0.4},
    {"S": 1},
    ("S", "I", "beta*S*I"),
    ("I", "L", "fixed(1)"),
    ("L", {"I": "f", "R": "1 - f"}, "exponential(2)"),
)
