"""Checks in processes of their own, because only a process can be stopped at any moment.

They are plain subprocesses, so nothing depends on fork, on the main thread or on how the caller's
script is guarded. Run as a module, this file is the worker.
"""

import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, as_completed, wait
from contextlib import suppress
from itertools import pairwise
from queue import SimpleQueue
from typing import Any

from derive._claims.records import Claim, Finding, Statement
from derive._errors import InputError, located, shorten

_CLAIMS_A_WORKER = 8  # fewer do not repay its start
_MOST_WORKERS = 8
# Limits are in processor time, so that a busy machine changes no verdict. Windows has only a clock.
_HAS_TIMER = hasattr(signal, "setitimer")


def findings(
    claims: Sequence[Claim], time_limit: float
) -> Generator[tuple[int, Finding], None, None]:
    """Each claim's index and finding, as they come in."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = min(cores or 1, _MOST_WORKERS, 1 + len(claims) // _CLAIMS_A_WORKER)
    workers = [_Worker() for _ in range(count)]
    # Neighbouring claims share derivations, so each worker has a stretch of its own. When that is
    # done, it takes from the far end of the longest.
    ends = [len(claims) * k // count for k in range(count + 1)]
    stretches = [deque(range(*pair)) for pair in pairwise(ends)]
    idle: SimpleQueue[tuple[_Worker, deque[int]]] = SimpleQueue()
    for each in zip(workers, stretches, strict=True):
        idle.put(each)
    choosing = threading.Lock()

    def check_next() -> tuple[int, Finding]:
        worker, own = idle.get()
        try:
            with choosing:
                k = own.popleft() if own else max(stretches, key=len).pop()
            with located(claims[k].place):
                return k, worker.finding(claims[k].statement, time_limit)
        finally:
            idle.put((worker, own))

    pool = ThreadPoolExecutor(count)
    try:
        futures = [pool.submit(check_next) for _ in claims]
        yield from (future.result() for future in as_completed(futures))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.dismiss()
        pool.shutdown()
        for worker in workers:
            worker.stop()


class _Worker:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._dismissed = False
        self._reader = ThreadPoolExecutor(1)

    def finding(self, statement: Statement, time_limit: float) -> Finding:
        """Algebra gets two thirds of the time. If it needs more, a search alone gets the rest."""
        for symbolic, share in ((True, 2 / 3), (False, 1 / 3)):
            answer = self._ask(statement, symbolic, share * time_limit)
            if isinstance(answer, InputError):
                raise answer
            if answer is not None:
                return answer
        return Finding(
            "undecided",
            f"Not settled within the time limit of {time_limit:g} s. "
            "Raise the limit, or narrow the claim with 'at' or 'assume'.",
        )

    def dismiss(self) -> None:
        """End the process from another thread."""
        self._dismissed = True
        if process := self._process:
            process.kill()

    def stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            self._reader.submit(time.monotonic).result()
            with suppress(OSError), process:
                pass

    def _ask(self, statement: Statement, symbolic: bool, seconds: float) -> Any:
        """The answer, or None if the time ran out."""
        if not (self._process or self._dismissed):
            self._start()
        if self._dismissed or not (process := self._process):
            return None
        assert process.stdin and process.stdout
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            process.stdin.write(pickle.dumps((pickle.dumps(statement), symbolic, seconds)))
            process.stdin.flush()
            reply: Future[Any] = self._reader.submit(pickle.load, process.stdout)
            if wait([reply], None if _HAS_TIMER else seconds).done:
                return reply.result()
            self.stop()
            return None
        self.stop()
        if _HAS_TIMER and process.returncode == -signal.SIGPROF:
            return None
        return Finding(
            "undecided", "The checker's process ended early. It may have run out of memory."
        )

    def _start(self) -> None:
        # The same imports as here, and one order for sets on every run.
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
        settings = {"PYTHONPATH": paths, "PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1"}
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | settings,
        )
        assert process.stdout
        # The time that its imports take is not the first claim's.
        process.stdout.read(1)


def _listen(requests: SimpleQueue[Any]) -> None:
    """The pipe closes when the caller ends, however it ends, and the worker goes with it."""
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _end_after(seconds: float) -> None:
    """The system ends the process, even inside one long operation. 0 calls that off."""
    if _HAS_TIMER:
        signal.signal(signal.SIGPROF, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_PROF, seconds)


def _serve() -> None:
    # SymPy makes many small objects and few cycles, so frequent collections only cost time.
    gc.set_threshold(100_000, 50, 100)
    from derive._claims.checker import check

    requests: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    replies.write(b".")
    while True:
        replies.flush()
        statement, symbolic, seconds = requests.get()
        _end_after(seconds)
        answer: Finding | InputError | None
        try:
            # SymPy works an expression out as it is loaded, which can fail too.
            answer = check(pickle.loads(statement), symbolic=symbolic)
        except InputError as error:
            answer = error
        except Exception as error:
            # SymPy fails in many ways. None is a pass, and a search alone may still succeed.
            cause = shorten(f"{type(error).__name__}: {error}", 200)
            answer = None if symbolic else Finding("undecided", f"The checker failed ({cause}).")
        _end_after(0)
        replies.write(pickle.dumps(answer))


if __name__ == "__main__":
    _serve()
