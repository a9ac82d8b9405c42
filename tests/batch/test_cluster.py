"""A real Dask scheduler and two worker processes, all on loopback."""

import json
import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest

import rendezvous
from rendezvous.batch import executors
from tests.support.problems import paper_samples
from tests.support.studies import process, study_file, table, wait_until

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address and the workers, which run in a folder of their own."""
    from distributed import Client

    home, contact = tmp_path / "cluster", tmp_path / "cluster" / "scheduler.json"
    home.mkdir()
    with ExitStack() as stack:
        stack.enter_context(
            process(
                "-m", "distributed.cli.dask_scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", contact, cwd=home
            )
        )
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        arguments = (
            "-m",
            "distributed.cli.dask_worker",
            address,
            *LOOPBACK,
            "--nthreads",
            1,
            "--no-nanny",
            "--local-directory",
            home,
        )
        workers = [
            stack.enter_context(process(*arguments, cwd=home, env=os.environ | {"TMPDIR": str(home)})) for _ in range(2)
        ]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, workers


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_a_study_survives_a_killed_worker_and_needs_no_shared_disk(cluster, paper_file, tmp_path):
    address, workers = cluster
    samples = tmp_path / "recorded.npy"
    np.save(samples, paper_samples(1500))
    grid = '[grid]\n"planner.risk" = { from = 0.05, to = 0.15, count = 60 }\n[verify]\nruns = 60000'
    study = study_file(tmp_path, f'[set]\ndisturbance.samples = "recorded.npy"\n{grid}')
    rendezvous.run_study(study, tmp_path / "local", workers=2)
    done = []

    def progress(count, _):
        samples.unlink(missing_ok=True)  # From here on, only the copy that was sent can serve.
        done.append(count)

    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(rendezvous.run_study, study, tmp_path / "remote", scheduler=address, progress=progress)
        wait_until(lambda: running.done() or (done and done[-1] >= 10))
        os.killpg(workers[0].pid, signal.SIGKILL)
        killed_at = done[-1]
        assert set(running.result(180)["status"]) == {"optimal"}
    assert killed_at < 60
    pd.testing.assert_frame_equal(table(tmp_path / "remote"), table(tmp_path / "local"), check_exact=True)


def test_a_scheduler_that_does_not_answer_is_bad_input(run, paper_file, monkeypatch):
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 1)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        result = run(
            "batch", paper_file, "--out", "out", "--scheduler", f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        )
    assert (result.code, "no Dask scheduler answers" in result.err) == (2, True)
