"""The output folder: compared with what it should hold, and changed all or nothing."""

import os
import re
import shutil
import signal
import tempfile
import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from derive._errors import InputError
from derive._generator.banner import owner

Files = Mapping[PurePosixPath, str]


@dataclass(frozen=True)
class Changes:
    """What `generate` did to its folder, or with `check=True` what it would do."""

    folder: Path
    written: tuple[Path, ...]
    removed: tuple[Path, ...]
    unchanged: tuple[Path, ...]
    warnings: tuple[str, ...] = ()  # likely slips in the model files

    @property
    def up_to_date(self) -> bool:
        """Whether the folder was already as it should be."""
        return not self.written and not self.removed


def compare(folder: Path, files: Files, models: Collection[str], *, strict: bool) -> Changes:
    """If `strict`, refuse where writing would replace a file that is not ours to replace."""
    written: list[Path] = []
    unchanged: list[Path] = []
    with _explained(folder):
        for place, text in files.items():
            present = _read(path := folder / place)
            (unchanged if present == text else written).append(path)
            if strict and present is not None and owner(present) != owner(text):
                cause = (
                    f"belongs to the model {owner(present)}"
                    if owner(present)
                    else ("lacks epiderive's banner, so it may be your own work")
                )
                raise InputError(
                    f"{path} {cause}. Nothing was written. Move it, or choose another --out."
                )
        wanted = {*written, *unchanged}
        others = sorted({*folder.glob("*.py"), *folder.glob("_runtime/**/*.py")} - wanted)
        removed = [path for path in others if _is_outdated(path, folder, models)]
    return Changes(folder, tuple(written), tuple(removed), tuple(unchanged))


def apply(changes: Changes, files: Files) -> None:
    """Write the new files aside, then rename them into place. A failure undoes the renames."""
    if changes.up_to_date:
        return
    folder = changes.folder
    with _explained(folder), _signals_held():
        needed = {parent for path in changes.written for parent in path.parents}
        created = sorted((path for path in needed if not path.exists()), reverse=True)
        try:
            for path in reversed(created):
                path.mkdir(exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".epiderive-", dir=folder) as aside:
                _swap(changes, files, Path(aside))
        except BaseException:
            for path in created:
                with suppress(OSError):
                    path.rmdir()
            raise
        for path in (*changes.written, *changes.removed):
            # Python trusts a cached file of the same size and second.
            for cached in (path.parent / "__pycache__").glob(f"{path.stem}.*.pyc"):
                with suppress(OSError):
                    cached.unlink()


def _swap(changes: Changes, files: Files, aside: Path) -> None:
    paths = [*changes.written, *changes.removed]
    for k, path in enumerate(paths):
        if path not in changes.removed:
            text = files[PurePosixPath(path.relative_to(changes.folder).as_posix())]
            (aside / f"{k}.new").write_bytes(text.encode("utf-8"))
        if os.path.lexists(path):
            shutil.copy2(path, aside / f"{k}.old", follow_symlinks=False)
    done = 0
    try:
        for k, path in enumerate(paths):
            if path in changes.removed:
                path.unlink()
            else:
                os.replace(aside / f"{k}.new", path)
            done += 1
    except BaseException:
        for k, path in enumerate(paths[:done]):
            if os.path.lexists(aside / f"{k}.old"):
                shutil.move(aside / f"{k}.old", path)
            else:
                path.unlink()
        raise


def _is_outdated(path: Path, folder: Path, models: Collection[str]) -> bool:
    model = owner(_read(path) or "")
    if path.parent != folder:
        return model == ""
    # A copy that someone has renamed is theirs.
    return model in models and bool(re.fullmatch(rf"{model}(_delay|_pade\d+(_\d+)?)?", path.stem))


def _read(path: Path) -> str | None:
    if not os.path.lexists(path):
        return None
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to {folder} ({error.strerror or error}). Its files are as they were. "
            "Choose another --out."
        ) from None


@contextmanager
def _signals_held() -> Iterator[None]:
    """Put off Ctrl-C and termination for the moment that writing takes."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    kinds = [
        getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
    ]
    before = {kind: signal.signal(kind, lambda number, _: caught.append(number)) for kind in kinds}
    try:
        yield
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)
        if caught:
            signal.raise_signal(caught[0])
