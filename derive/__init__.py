"""Symbolic derivation and verification for epidemic models.

The names in `__all__` are the library. Everything whose name starts with `_` is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from derive._cases.estimation import Estimate, estimate
    from derive._claims.records import CheckedClaim
    from derive._claims.verification import Verification, verify
    from derive._errors import InputError
    from derive._forms.approximants import Approximant
    from derive._gallery.figures import figures
    from derive._generator.folder import Changes
    from derive._generator.generate import generate
    from derive._library import Model, System, build, load, pade
    from derive._scenarios.simulation import Simulation, simulate

__all__ = [
    "Approximant",
    "Changes",
    "CheckedClaim",
    "Estimate",
    "InputError",
    "Model",
    "Simulation",
    "System",
    "Verification",
    "build",
    "estimate",
    "figures",
    "generate",
    "load",
    "pade",
    "simulate",
    "verify",
]

# Each name is imported on first use, so that `epiderive --help` does not wait for SymPy.
_HOMES = {
    "_cases.estimation": ("Estimate", "estimate"),
    "_claims.records": ("CheckedClaim",),
    "_claims.verification": ("Verification", "verify"),
    "_errors": ("InputError",),
    "_forms.approximants": ("Approximant",),
    "_generator.folder": ("Changes",),
    "_generator.generate": ("generate",),
    "_library": ("Model", "System", "build", "load", "pade"),
    "_gallery.figures": ("figures",),
    "_scenarios.simulation": ("Simulation", "simulate"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
