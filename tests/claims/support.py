"""Claims files written from Python values, and claims checked in this process."""

import json

from derive._claims.checker import check
from derive._claims.reader import read_paper
from tests.support import EXAMPLES

TOP = {"symbols": ["x", "y", "z", "q"], "let": {"R0": "r0()"}}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def write(folder, *claims, **top):
    lines = [f"{key} = {toml(value)}" for key, value in top.items()]
    for claim in claims:
        lines += ["[[claim]]", *(f"{key} = {toml(value)}" for key, value in claim.items())]
    path = folder / "claims.toml"
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def finding(folder, equation, setting="", **keys):
    """`setting` is a model and a form, such as "sir delay". An example's name is a model too."""
    model, form = [*setting.split(), "classic", ""][:2] if setting else ("", "classic")
    if (example := EXAMPLES / f"{model}.toml").exists():
        model = str(example)
    top = {"symbols": TOP["symbols"], "let": TOP["let"] if model else {}, "model": model}
    path = write(folder, {"equation": equation, "form": form, **keys}, **top)
    return check(read_paper(path).claims[0].statement)
