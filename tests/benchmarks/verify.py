"""How long `epiderive verify` takes on the built-in papers, start-up included."""

import json
import os
import time
from collections import Counter

from tests.support import epiderive


def main():
    before, began = os.times(), time.perf_counter()
    done = epiderive("verify", "--json")
    clock, after = time.perf_counter() - began, os.times()
    assert done.returncode == 0, done.stderr
    processor = sum(after[2:4]) - sum(before[2:4])
    verdicts = Counter(claim["verdict"] for claim in json.loads(done.stdout))
    print(f"{f'verify, on {os.cpu_count()} cores':40}{'seconds':>9}{'target':>9}")
    print(f"{'the five papers, on the clock':40}{clock:9.1f}{60:9}")
    print(f"{'the five papers, processor time':40}{processor:9.1f}")
    print(", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()))


if __name__ == "__main__":
    main()
