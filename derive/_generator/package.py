"""Every file of a generated package, as text."""

from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from derive._analysis.analysis import analyse
from derive._errors import InputError
from derive._forms.form import CLASSIC, DELAY, Order, pade_form
from derive._forms.system import derive_system
from derive._generator.banner import banner
from derive._generator.module import module_source
from derive._model.records import Model
from derive._progress import Progress

_RUNTIME = Path(__file__).parent.parent / "_runtime"
_INIT = '''"""Epidemic models for NumPy and SciPy, one module for each model and form.

`sir` is the classic form of the model sir, `sir_delay` its exact delay form, and `sir_pade2` its
[2/2] Padé approximation. The folder works under any name.
"""
'''


def package_files(
    models: Sequence[Model], orders: Sequence[Order], progress: Progress | None = None
) -> dict[PurePosixPath, str]:
    forms = [CLASSIC, DELAY, *map(pade_form, dict.fromkeys(orders))]
    # Deriving every system first lets a refusal come before the slower work.
    systems = [derive_system(m, form) for m in models for form in (forms if m.stays else [CLASSIC])]
    owners: dict[str, Model] = {}
    for system in systems:
        # Many file systems ignore letter case.
        other = owners.setdefault(system.name.casefold(), system.model)
        if other is not system.model:
            raise InputError(
                f"{other.origin} and {system.model.origin} would both write {system.name}.py. "
                "Give one of them another `name`."
            )
    files = {PurePosixPath("__init__.py"): f"{banner()}\n{_INIT}"}
    for path in sorted(_RUNTIME.rglob("*.py")):
        place = PurePosixPath(path.relative_to(_RUNTIME.parent).as_posix())
        files[place] = f"{banner()}\n{path.read_text(encoding='utf-8')}"
    for done, system in enumerate(systems):
        if progress:
            progress(system.name, done, len(systems))
        files[PurePosixPath(f"{system.name}.py")] = module_source(analyse(system))
    return files
