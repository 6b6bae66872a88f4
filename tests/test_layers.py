"""Imports run one way, and heavy libraries load only when they are needed."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest

import derive
from tests.support import ROOT, epiderive


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_no_part_imports_one_that_imports_it():
    uses = {}
    for path in (ROOT / "derive").rglob("*.py"):
        part, names = path.relative_to(ROOT).parts[1].removesuffix(".py"), list(imports(path))
        assert not any(name.startswith("generated") for name in names), path
        inner = {name.split(".")[1] for name in names if name.startswith("derive.")}
        uses.setdefault(part, set()).update(inner - {part})
    TopologicalSorter(uses).prepare()
    assert not uses["_runtime"]


def test_only_the_listed_names_are_public():
    assert [path.name for path in (ROOT / "derive").glob("[a-z]*") if any(path.rglob("*.py"))] == []
    assert [path.name for path in (ROOT / "derive").glob("[a-z]*.py")] == []
    assert [getattr(derive, name).__name__ for name in derive.__all__] == derive.__all__


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [(["--help"], ["sympy", "numpy", "matplotlib"]), (["simulate", "sir"], ["matplotlib"])],
)
def test_a_command_loads_only_what_it_needs(arguments, absent):
    command = [sys.executable, "-X", "importtime", "-m", "derive", *arguments]
    report = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stderr
    loaded = {line.rpartition("|")[2].strip() for line in report.splitlines()}
    assert "typer" in loaded
    assert not loaded & set(absent)


@pytest.mark.parametrize(
    "command", ["generate", "show", "verify", "simulate", "estimate", "figures"]
)
def test_help_has_an_example(command):
    assert f"Example: epiderive {command}" in " ".join(epiderive(command, "--help").stdout.split())
