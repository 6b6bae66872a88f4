"""Files that a command writes: checked before the work, and replaced whole after it."""

import os
import secrets
from collections.abc import Iterable
from pathlib import Path

from derive._errors import InputError

Pathlike = str | os.PathLike[str]


def check_outputs(outputs: Iterable[Pathlike | None], inputs: Iterable[Pathlike] = ()) -> None:
    """Refuse a path that cannot be written, that is an input, or that is given twice."""
    sources = [Path(each) for each in inputs]
    seen: set[str] = set()
    for path in (Path(each) for each in outputs if each is not None):
        try:
            if path.exists() and any(each.exists() and path.samefile(each) for each in sources):
                raise InputError(f"{path}: this is an input file. Choose another name to write to.")
            if (fault := _fault(path)) is None and os.path.realpath(path) in seen:
                fault = "it is named for two outputs"
        except OSError as error:
            fault = error.strerror
        if fault:
            raise _unwritable(path, fault)
        seen.add(os.path.realpath(path))


def write_output(path: Pathlike, data: bytes) -> None:
    """Write the file and its folders. If that fails, an earlier file stays as it was."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".epiderive-{secrets.token_hex(6)}")
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a terminal
            Path(path).write_bytes(data)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(data)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error.strerror) from None


def _fault(path: Path) -> str | None:
    if path.is_dir():
        return "it is a folder"
    if path.exists() and not os.access(path, os.W_OK):
        return "it is read-only"
    if path.exists() and not path.is_file():
        return None
    folder = next(each for each in Path(os.path.realpath(path)).parents if each.exists())
    if not folder.is_dir():
        return f"{folder} is not a folder"
    return None if os.access(folder, os.W_OK | os.X_OK) else f"{folder} is read-only"


def _unwritable(path: Pathlike, fault: str | None) -> InputError:
    return InputError(f"{path}: cannot be written ({fault}). Choose another path.")
