"""`generate`: from model files and Padé orders to a folder of modules."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from derive._analysis.doubts import doubts
from derive._errors import InputError
from derive._forms.form import Order, parse_order
from derive._generator.folder import Changes, apply, compare
from derive._generator.package import package_files
from derive._model.reader import built_in_models, read_model
from derive._progress import Progress
from derive._text.outputs import Pathlike
from derive._text.tables import Table, read_table

Orders: TypeAlias = int | str | Iterable[int | str]

_DEFAULT_ORDERS = (1, 2, 3)
_DEFAULT_FOLDER = "generated"


def generate(
    models: Pathlike | Iterable[Pathlike] | None = None,
    *,
    pade: Orders | None = None,
    out: Pathlike | None = None,
    check: bool = False,
    progress: Progress | None = None,
) -> Changes:
    """Write the classic, delay and Padé modules of each model, as `epiderive generate` does.

    A model is a built-in name or a path. `pade` is like `[1, 2, "2/3"]` or `"1,2,2/3"`. What is
    not given comes from `[tool.epiderive]` in the current folder's pyproject.toml, or else is all
    the built-in models, orders 1 to 3 and `generated`. With `check`, nothing is written.
    `progress` is called with a module's name, the number done and the number in all.
    """
    orders = None if pade is None else _orders(pade)
    settings = _settings()
    if orders is None:
        with settings.at("pade"):
            orders = _orders(settings.data.get("pade", _DEFAULT_ORDERS))
    if models is None:
        models = settings.texts("models", built_in_models())
    sources = [models] if isinstance(models, str | os.PathLike) else list(models)
    if not sources:
        raise InputError("the list of models is empty. Name at least one.")
    read = [read_model(source) for source in dict.fromkeys(sources)]
    folder = Path(settings.text("out", _DEFAULT_FOLDER) if out is None else out)
    files = package_files(read, orders, progress)
    changes = compare(folder, files, [model.name for model in read], strict=not check)
    if not check:
        apply(changes, files)
    warnings = (f"{model.origin}: {doubt}" for model in read for doubt in doubts(model))
    return replace(changes, warnings=tuple(warnings))


def _orders(pade: Orders) -> list[Order]:
    items = pade if isinstance(pade, Iterable) and not isinstance(pade, str) else [pade]
    return [parse_order(word) for item in items for word in str(item).split(",")]


def _settings() -> Table:
    path = Path("pyproject.toml")
    top = read_table(path) if path.is_file() else Table({}, str(path), {})
    settings = top.table("tool").table("epiderive").titled("[tool.epiderive]")
    settings.allow(("models", "pade", "out"))
    return settings
