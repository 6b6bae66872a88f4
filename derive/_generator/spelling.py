"""The Python name of everything in a module, chosen so that nothing shadows anything."""

import keyword
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sympy as sp

from derive._analysis.analysis import Analysis
from derive._generator.printing import Python, Text
from derive._model.names import Names
from derive._model.records import TIME
from derive._text.spelling import normal

# A name added here would rename users' parameters, so new options must use these or none.
_ARGUMENTS = "t y past origin initial start rtol count rate cap seed susceptible"
RESERVED = frozenset([*keyword.kwlist, *_ARGUMENTS.split()])
RUNTIME = (
    "arguments",
    "dynamics",
    "evaluation",
    "lambert",
    "outbreaks",
    "polynomials",
    "reproduction",
    "roots",
    "runs",
    "stability",
    "transforms",
)
CONTACT = sp.Dummy("contact")


@dataclass(frozen=True)
class Spelling:
    code: Python
    text: Text  # mathematics, with the same names
    parameters: tuple[str, ...]
    own: dict[str, str]  # the module's own names, which give way to the modeller's

    def __getitem__(self, name: str) -> str:
        return self.own[name]

    def used(self, symbols: Iterable[sp.Symbol], lines: Sequence[str]) -> list[str]:
        """Names to unpack into, with `_` for each that `lines` never read."""
        words = words_in(lines)
        return [name if (name := self.code.names[x]) in words else "_" for x in symbols]


def words_in(lines: Sequence[str]) -> set[str]:
    """The names that some code reads. Strings, attributes and keywords do not count."""
    code = re.sub(r'"(?:\\.|[^"\\])*"|#.*|\.[^\W\d]\w*|\w+=(?!=)', " ", "\n".join(lines))
    return set(re.split(r"[\x00-/:-@\[-^`{-\x7f]+", code))


def spell(analysis: Analysis) -> Spelling:
    system, symbols = analysis.system, analysis.symbols
    model, balance = system.model, system.balance
    declared = [*model.parameters, *model.lets, *model.compartments]
    kept = {x: normal(x.name) for x in declared if normal(x.name) not in RESERVED}
    names = Names([*RESERVED, *kept.values()])
    derived = [*system.states, *balance.flows, *balance.hazards.values(), *balance.steps]
    python = {x: kept.get(x) or names.fresh(x.name).name for x in dict.fromkeys(declared + derived)}
    contact = {CONTACT: names.fresh("contact").name}
    free = {getattr(symbols, word): names.fresh(word).name for word in ("R0", "q", "k")}
    options = {x: word for word, x in symbols._asdict().items() if x not in free}
    own = {word: names.fresh(word).name for word in ("np", *RUNTIME, "parameters", "sizes")}
    everything = contact | free | python | options | {TIME: "t"}
    # q reads best after the parameters that scale it.
    everything[symbols.q] = everything.pop(symbols.q)
    parameters = tuple(python[x] for x in model.parameters)
    return Spelling(Python(everything, own), Text(everything), parameters, own)
