"""Running tasks in worker processes, so that a case that hangs or crashes costs only itself."""

import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from rendezvous.batch.tasks import Row, Task

WORKER_COMMAND = [sys.executable, "-P", "-m", "rendezvous.batch.worker"]
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Runner:
    """Gives each thread that calls `run` a worker process of its own, and replaces any that dies."""

    def __init__(self) -> None:
        self._workers: dict[int, subprocess.Popen[str]] = {}
        self._closed = False

    def run(self, task: Task) -> list[Row]:
        """A row for a single case, whatever befalls it. A sweep that fails gives none."""
        limit = task.checks["time_limit"]
        # A worker may be killed from outside, so a case must crash twice before it gets the blame.
        for _ in range(2):
            worker, late = self._worker(), threading.Event()
            timer = threading.Timer(limit, _stop, (worker, late))
            timer.start()
            answer = _ask(worker, json.dumps(task))
            timer.cancel()
            if answer.endswith("\n"):
                return [Row(*row) for row in json.loads(answer)]
            code = self._discard(threading.get_ident())
            if task.sweep:
                return []
            if late.is_set():
                return [Row(task.cases[0], "timeout", "time-limit", time=limit, message=f"Stopped after {limit:g} s.")]
        return [Row(task.cases[0], "crashed", "worker", message=f"Its worker died twice, last with exit code {code}.")]

    def close(self) -> None:
        self._closed = True
        for worker in list(self._workers.values()):
            worker.kill()
            worker.wait()

    def _worker(self) -> "subprocess.Popen[str]":
        thread = threading.get_ident()
        for _ in range(3):
            if self._closed:
                break
            if thread in self._workers and self._workers[thread].poll() is None:
                return self._workers[thread]
            self._discard(thread)
            paths = os.pathsep.join(filter(None, (os.environ.get("PYTHONPATH"), str(Path(__file__).parents[2]))))
            # In a session of its own, Ctrl-C does not reach it and pass for a crash.
            worker = self._workers[thread] = subprocess.Popen(
                WORKER_COMMAND,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                encoding="utf-8",
                env=os.environ | _ONE_THREAD | {"PYTHONPATH": paths},
                start_new_session=True,
            )
            if worker.stdout and worker.stdout.readline():
                return worker
            worker.wait()
        raise RuntimeError("a worker process could not be started")

    def _discard(self, thread: int) -> int | None:
        if worker := self._workers.pop(thread, None):
            worker.kill()
            with suppress(OSError, ValueError):
                worker.communicate()
            return worker.wait()
        return None


def _stop(worker: "subprocess.Popen[str]", late: threading.Event) -> None:
    late.set()
    worker.kill()


def _ask(worker: "subprocess.Popen[str]", line: str) -> str:
    assert worker.stdin is not None and worker.stdout is not None
    try:
        print(line, file=worker.stdin, flush=True)
    except OSError:
        return ""
    return str(worker.stdout.readline())
