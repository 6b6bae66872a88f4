"""`epiderive verify` and `derive.verify`, as their users meet them."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import derive
from tests.claims.support import write
from tests.support import EXAMPLES, epiderive

TRUE, FALSE = {"equation": "s + i + r = 1"}, {"label": "slip", "equation": "s' = beta*s*i"}
ENDLESS = {"equation": "diff(i, t, 40) = 0", "form": "pade30"}


def test_json_has_an_object_for_each_claim():
    done = epiderive("verify", EXAMPLES / "my_paper.toml", "--json")
    assert done.returncode == 0, done.stderr
    found = [(x["paper"], x["label"], x["verdict"]) for x in json.loads(done.stdout)]
    verdicts = ["proved", "proved", "refuted", "approximate", "approximate"]
    assert found == list(zip(["my_paper"] * 5, [*"1234", "example"], verdicts, strict=True))


def test_failures_come_last_and_many_passes_are_left_out(tmp_path):
    unmet = {"label": "[red]*unmet*\x1b", "expect": "refuted", **TRUE}
    mended = {**FALSE, "label": "mended badly", "expect": "refuted", "correction": "s' = 0"}
    path = write(tmp_path, FALSE, unmet, mended, *[{"equation": "2 = 2"}] * 60, model="sir")
    done = epiderive("verify", path, "--markdown", tmp_path / "report.md")
    text = " ".join(done.stdout.split())
    assert done.returncode == 1
    assert "2 = 2" not in text
    assert "opposite sign" in text
    assert text.endswith("Failed: claims slip; claims [red]*unmet* ; claims mended badly.")
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert report.index("## Errata") < report.index(r"\[red\]\*unmet\*")


def test_bad_input_exits_2(tmp_path):
    path = write(tmp_path, {"equation": "final_size() = 0"}, model=str(EXAMPLES / "births.toml"))
    for arguments, words in [
        (["nikolau2022"], "Did you mean 'nikolaou2022'"),
        ([path], "claim '1': births has no final_size()"),
        ([path, "--markdown", path], "input file"),
    ]:
        done = epiderive("verify", *arguments)
        assert (done.returncode, done.stdout) == (2, "")
        assert words in done.stderr


def test_a_slow_claim_ends_undecided_and_the_next_is_checked(tmp_path):
    path = write(tmp_path, ENDLESS, {"equation": "2 = 2"}, model="sir")
    slow, quick = results = derive.verify(path, time_limit=0.9)
    assert (slow.verdict, quick.verdict) == ("undecided", "proved")
    assert "time limit" in slow.evidence
    assert not results


def test_a_script_needs_no_guard(tmp_path):
    script = f"import derive; print(derive.verify({str(write(tmp_path, TRUE, model='sir'))!r}))"
    command = [sys.executable, "-"]
    done = subprocess.run(command, input=script, capture_output=True, text=True, check=True)
    assert done.stdout == "<Verification: 1 proved>\n"


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_no_worker_outlives_the_command(tmp_path, name):
    def workers():
        for path in Path("/proc").glob("[0-9]*/stat"):
            try:
                state, _, group = path.read_text().rpartition(")")[2].split()[:3]
            except OSError:
                continue
            if int(group) == process.pid != int(path.parent.name) and state != "Z":
                yield path

    def wait_until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.1)

    path = write(tmp_path, ENDLESS, model="sir")
    command = [sys.executable, "-m", "derive", "verify", path, "--time-limit", "600"]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        process_group=0,
        # A test that runs in the background would hand down a shell's deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_until(lambda: any(workers()))
            time.sleep(2)
            process.send_signal(getattr(signal, name))
            assert b"Traceback" not in process.communicate(timeout=120)[1]
            wait_until(lambda: not any(workers()))
        except BaseException:
            os.killpg(process.pid, signal.SIGKILL)
            raise
