"""The examples in the README and the notes run as written, and their links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys

import pytest

import derive
from tests.support import EXAMPLES, ROOT, epiderive

PAGES = {page.name: page for page in (ROOT / "README.md", *sorted(ROOT.glob("notes/*.md")))}


def blocks(page, language):
    text = PAGES[page].read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """With the default orders, whichever `generated` holds."""
    folder = tmp_path_factory.mktemp("manual")
    derive.generate(pade=[1, 2, 3], out=folder / "generated")
    shutil.copytree(EXAMPLES, folder / "notes" / "examples")
    return folder


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "console") or blocks(page, "python")]
)
def test_the_examples_run(page, checkout, tmp_path):
    shutil.copytree(checkout, tmp_path, dirs_exist_ok=True)
    for line in re.findall(r"^\$ (.*)", "".join(blocks(page, "console")), re.MULTILINE):
        program, *arguments = shlex.split(line, comments=True)
        assert program == "epiderive", line
        done = epiderive(*arguments, cwd=tmp_path)
        assert done.returncode == 0, f"{line}\n{done.stdout}\n{done.stderr}"
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", "".join(blocks(page, "python"))]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=False)
    assert done.returncode == 0, done.stderr


def test_the_whole_model_file_in_the_reference_loads(tmp_path):
    (tmp_path / "seird.toml").write_text(blocks("model-file.md", "toml")[0], encoding="utf-8")
    assert derive.build(derive.load(tmp_path / "seird.toml").form("pade2")).r0() > 1


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    text = PAGES[page].read_text(encoding="utf-8")
    targets = re.findall(r"\]\(([\w./-]+\.(?:md|toml|py|png|csv))[#)]", text)
    assert [target for target in targets if not (PAGES[page].parent / target).exists()] == []


def test_the_readme_lists_every_note():
    readme = PAGES["README.md"].read_text(encoding="utf-8")
    assert [page for page in PAGES if f"(notes/{page})" not in readme] == ["README.md"]
