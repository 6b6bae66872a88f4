import os
import re
import shutil
import signal
import subprocess
import sys

import pytest

import derive
from tests.support import BUILT_IN, EXAMPLE_MODELS, ROOT, edited, epiderive


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def modules(folder):
    return {path.stem for path in folder.glob("[a-z]*.py")}


@pytest.fixture
def out(tmp_path):
    derive.generate(["sir", "sir_gamma"], pade=[1, 2], out=tmp_path / "out")
    return tmp_path / "out"


@pytest.mark.parametrize("model", BUILT_IN)
def test_the_generated_folder_is_current(model):
    """At whichever orders it holds, so that this passes after `make generate PADE=...`."""
    folder = ROOT / "generated"
    found = (re.fullmatch(rf"{model}_pade([\d_]+)", name) for name in modules(folder))
    orders = ",".join(sorted(each[1].replace("_", "/") for each in found if each)) or "1,2,3"
    changes = derive.generate(model, pade=orders, out=folder, check=True)
    stale = [path.name for path in (*changes.written, *changes.removed)]
    assert not stale, f"generated/ is stale. To mend it, run: make generate PADE={orders}"


def test_the_same_bytes_on_every_run(tmp_path, monkeypatch):
    for seed in "12":
        monkeypatch.setenv("PYTHONHASHSEED", seed)
        check = ["--check"] * (seed == "2")
        done = epiderive(
            "generate", "spir", *EXAMPLE_MODELS.values(), "--pade", "2", *check, cwd=tmp_path
        )
        assert done.returncode == 0, done.stdout + done.stderr


def test_a_model_is_replaced_as_a_set_and_others_are_left_alone(out):
    shutil.copy(out / "sir_pade1.py", out / "sir_backup.py")
    (out / "sir_pade9.py").write_text("mine = True\n")
    before = modules(out)
    done = epiderive("generate", "sir", "--pade", "2, 2/3", "--out", out)
    assert f"Removed in {out}: sir_pade1.py\n" in done.stdout
    assert modules(out) == before - {"sir_pade1"} | {"sir_pade2_3"}


def test_check_only_compares(out):
    arguments = ["generate", "sir", "--pade", "1,2", "--out", out, "--check"]
    assert epiderive(*arguments).returncode == 0
    (out / "sir.py").write_text((out / "sir.py").read_text("utf-8") + "# edited\n", "utf-8")
    before, done = contents(out), epiderive(*arguments)
    assert done.returncode == 1
    assert "sir.py" in done.stdout
    assert "run: epiderive generate sir --pade=1,2" in done.stdout
    assert contents(out) == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--pade", "1/7"], "unstable.*nearest stable order is 2/7"),
        (["--pade", "100000"], "limit of 30"),
        (["--pade", "x"], "'x' is not a Padé order"),
        (["--pade", "3/2"], "use 2/3"),
        (["sri"], "unknown model 'sri'"),
    ],
)
def test_a_refusal_writes_nothing(arguments, words, tmp_path):
    done = epiderive("generate", *arguments, cwd=tmp_path)
    assert done.returncode == 2
    assert re.search(words, done.stderr)
    assert not contents(tmp_path)


@pytest.mark.parametrize("name", ["sir_pade3.py", "__init__.py", "_runtime/runs.py"])
def test_a_file_without_the_banner_is_never_replaced(name, out):
    (out / name).write_text("mine = True\n")
    before = contents(out)
    with pytest.raises(derive.InputError, match="lacks epiderive's banner"):
        derive.generate("sir", pade=3, out=out)
    assert contents(out) == before


def test_two_models_cannot_share_a_module(out, tmp_path):
    path = edited("seir", tmp_path, ('name = "seir"', 'name = "sir_delay"'))
    with pytest.raises(derive.InputError, match="belongs to the model sir"):
        derive.generate(path, out=out)
    with pytest.raises(derive.InputError, match="both write sir_delay"):
        derive.generate(["sir", path], out=tmp_path / "other")


def test_an_output_that_is_a_file(out):
    with pytest.raises(derive.InputError, match="cannot write"):
        derive.generate("sir", out=out / "sir.py")


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
@pytest.mark.parametrize("fresh", [False, True])
def test_a_failure_while_writing_leaves_the_old_output_whole(failure, fresh, out, monkeypatch):
    before, replace, calls = contents(out), os.replace, []

    def failing(*paths):
        calls.append(paths)
        if len(calls) == 3:
            raise failure
        replace(*paths)

    monkeypatch.setattr(os, "replace", failing)
    changed = edited("sir", out.parent, ("D = 8.4", "D = 7"))
    with pytest.raises((KeyboardInterrupt, derive.InputError)):
        derive.generate(changed, pade=[3], out=out / "new" / "deeper" if fresh else out)
    assert contents(out) == before


def test_a_signal_waits_until_the_output_is_whole(out, monkeypatch, request):
    # A shell starts a background job with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    replace = os.replace
    monkeypatch.setattr(
        os, "replace", lambda *paths: (signal.raise_signal(signal.SIGINT), replace(*paths))
    )
    with pytest.raises(KeyboardInterrupt):
        derive.generate("sir", pade=[3, 4], out=out)
    assert derive.generate("sir", pade=[3, 4], out=out, check=True).up_to_date


def test_defaults_come_from_pyproject(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = (
        f'[tool.epiderive]\nmodels = ["sir", \'{EXAMPLE_MODELS["sidarthe"]}\']\nout = "mine"\n'
    )
    (tmp_path / "pyproject.toml").write_text(settings + 'pade = [4, "1/2"]\n')
    derive.generate()
    assert modules(tmp_path / "mine") == {
        "sir",
        "sir_delay",
        "sir_pade4",
        "sir_pade1_2",
        "sidarthe",
    }
    (tmp_path / "pyproject.toml").write_text(settings + "pades = [4]\n")
    with pytest.raises(derive.InputError, match=r"pyproject.toml.*'pades'.*'pade'"):
        derive.generate()


def test_a_renamed_copy_needs_numpy_alone(out):
    out.rename(out.parent / "renamed")
    script = (
        "import sys; from renamed import sir_pade2, sir_gamma_delay; sir_pade2.final_size();"
        "print({'sympy', 'mpmath', 'scipy', 'derive'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=out.parent, capture_output=True, text=True
    )
    assert done.stdout == "set()\n", done.stderr
