"""How long `epiderive generate` takes, start-up included, and how long a refusal takes."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.support import edited, grouped_seir


def seconds(folder, *arguments, status=0):
    """The best of three runs, each into a new folder."""
    times = []
    for _ in range(3):
        out = tempfile.mkdtemp(dir=folder)
        command = [sys.executable, "-m", "derive", "generate", *arguments, "--out", out]
        began = time.perf_counter()
        done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
        times.append(time.perf_counter() - began)
        assert done.returncode == status, done.stderr
    return min(times)


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = [
            ("the built-in models, orders 1 to 3", seconds(folder), 15),
            ("sir and spir, order 20", seconds(folder, "sir", "spir", "--pade", "20"), 10),
            (
                "16-group SEIR, order 2",
                seconds(folder, grouped_seir(folder, 16), "--pade", "2"),
                60,
            ),
        ]
        for label, rate in [
            ("9^9^9^9", "9^9^9^9"),
            ("5,000 brackets", f"{'(' * 5000}s{')' * 5000}"),
        ]:
            path = edited("sir", folder, ("beta*s*i", rate))
            rows.append((f"refusing {label}", seconds(folder, path, status=2), 2))
    print(f"{'generate':40}{'seconds':>9}{'target':>9}")
    for label, taken, target in rows:
        print(f"{label:40}{taken:9.2f}{target:9}")


if __name__ == "__main__":
    main()
