"""What tests in every folder need: built modules and the command."""

import subprocess
import sys
from functools import cache
from pathlib import Path

import derive

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "notes" / "examples"
BUILT_IN = {path.stem: path for path in sorted((ROOT / "derive" / "models").glob("*.toml"))}
EXAMPLE_MODELS = {
    path.stem: path
    for path in sorted(EXAMPLES.glob("*.toml"))
    if "[[flow]]" in path.read_text(encoding="utf-8")
}


@cache
def module(model, form="classic"):
    """The module of a built-in name or a path, whichever orders `generated` holds."""
    return derive.build(derive.load(model).form(form))


def epiderive(*arguments, cwd=None):
    command = [sys.executable, "-m", "derive", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, encoding="utf-8", check=False)


def edited(model, folder, *replacements, extra=""):
    """A copy of a built-in or example model, with some text replaced and some added."""
    text = (BUILT_IN | EXAMPLE_MODELS)[model].read_text(encoding="utf-8")
    for old, new in replacements:
        assert old in text, old
        text = text.replace(old, new)
    path = folder / f"{model}.toml"
    path.write_text(f"{text}\n{extra}", encoding="utf-8")
    return path


def grouped_seir(folder, count):
    """An SEIR of `count` groups, with a parameter for each entry of its contact matrix."""
    groups = range(1, count + 1)
    lines = ['name = "grouped"', f"compartments = {[f'{x}{k}' for k in groups for x in 'SEIR']}"]
    lines += [f"infected = {[f'{x}{k}' for k in groups for x in 'EI']}"]
    lines += ["[parameters]", "beta = 0.05", "D_e = 3", "D_i = 5"]
    lines += [f"c{j}_{k} = {(5 + j % 3) / 2 ** abs(j - k)}" for j in groups for k in groups]
    lines += ["[let]", *(f'N{k} = "S{k} + E{k} + I{k} + R{k}"' for k in groups)]
    sizes = [f"S{k} = {1000 * (20 + k)}" for k in groups]
    lines += ["[initial]", *sizes, "E1 = 10", "[disease_free]", *sizes]
    for j in groups:
        force = " + ".join(f"c{j}_{k}*I{k}/N{k}" for k in groups)
        steps = [("S", "E", f'rate = "beta*S{j}*({force})"')]
        steps += [("E", "I", 'stay = "fixed(D_e)"'), ("I", "R", 'stay = "fixed(D_i)"')]
        lines += [f'[[flow]]\nfrom = "{x}{j}"\nto = "{y}{j}"\n{how}' for x, y, how in steps]
    path = folder / "grouped.toml"
    path.write_text("\n".join(lines), encoding="utf-8")
    return path
