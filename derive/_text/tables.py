"""TOML tables that check their keys and types, and say where an error is."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import sympy as sp

from derive._errors import InputError, located, shorten, unknown
from derive._text import limits
from derive._text.expressions import Vocabulary, exact, read_expression
from derive._text.files import read_text
from derive._text.toml import Keys, parse_toml


@dataclass(frozen=True)
class Table:
    """Its readers place their own errors. Place others with `with table.at(key): ...`."""

    data: Mapping[str, Any]
    file: str
    lines: Mapping[Keys, int]
    keys: Keys = ()
    title: str = ""  # such as "flow 2" or "[parameters]"

    def __contains__(self, key: str) -> bool:
        return key in self.data

    def __iter__(self) -> Iterator[str]:
        return iter(self.data)

    def at(self, key: str | None = None) -> AbstractContextManager[None]:
        """Give errors the file, the line and the entry."""
        keys = self.keys if key is None else (*self.keys, key)
        while keys and keys not in self.lines:
            keys = keys[:-1]
        line = f"line {self.lines[keys]}" if keys else ""
        entry = shorten(key) if key and key.isprintable() else ""
        return located(", ".join(filter(None, (self.file, line, self.title, entry))))

    def titled(self, title: str) -> "Table":
        return replace(self, title=title)

    def allow(self, keys: Collection[str]) -> None:
        for key in self.data:
            if key not in keys:
                with self.at(key):
                    raise unknown("key", key, keys)

    def refuse_strays(self, keys: Collection[str], inner: str) -> None:
        """A key of this table that is written below [[inner]] lands in that table instead."""
        for table in self.tables(inner):
            for key in (key for key in keys if key in table):
                with table.at(key):
                    raise InputError(
                        f"{key!r} belongs to the whole file. Move it above the first table."
                    )

    def text(self, key: str, default: str | None = None) -> str:
        return self._get(key, str, "text in quotes", default)

    def texts(self, key: str, default: list[str] | None = None) -> list[str]:
        wanted = 'a list of texts, such as ["a", "b"]'
        return self._items(key, self._get(key, list, wanted, default), str, wanted)

    def table(self, key: str) -> "Table":
        """The table under `key`, which is empty if the file has none."""
        data = self._get(key, dict, "a table of names and values", {})
        title = f"{self.title}, {key}" if self.title else f"[{key}]"
        return Table(data, self.file, self.lines, (*self.keys, key), title)

    def tables(self, key: str) -> list["Table"]:
        wanted = f"tables, each headed [[{key}]]"
        items = self._items(key, self._get(key, list, wanted, []), dict, wanted)
        return [
            Table(data, self.file, self.lines, (*self.keys, key, k), f"{key} {k + 1}")
            for k, data in enumerate(items)
        ]

    def expression(self, key: str, vocabulary: Vocabulary) -> sp.Expr:
        """A number, or an expression in quotes."""
        value = self._get(key, (str, int, Decimal), "a number, or an expression in quotes", None)
        with self.at(key):
            return read_expression(value, vocabulary) if isinstance(value, str) else exact(value)

    def _get(self, key: str, kind: type | tuple[type, ...], wanted: str, default: Any) -> Any:
        if key not in self.data:
            if default is None:
                with self.at():
                    raise InputError(f"{key!r} is missing. Add it, as {wanted}.")
            return default
        return self._items(key, [self.data[key]], kind, wanted)[0]

    def _items(
        self, key: str, items: list[Any], kind: type | tuple[type, ...], wanted: str
    ) -> list[Any]:
        for item in items:
            if not isinstance(item, kind) or isinstance(item, bool):
                word = {dict: "a table", list: "a list", int: "a number"}.get(type(item))
                with self.at(key):
                    raise InputError(f"found {word or repr(shorten(str(item)))}. Give {wanted}.")
        return items


def read_table(path: Path, label: str | None = None) -> Table:
    """The top table of a file. Messages call the file `label`, or else by its path."""
    label = label or str(path)
    text = read_text(path, limits.FILE_BYTES)
    with located(label):
        data, lines = parse_toml(text)
    return Table(data, label, lines)
