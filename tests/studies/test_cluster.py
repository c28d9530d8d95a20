"""A real scheduler and real worker processes, on loopback."""

import socket
import subprocess
import sys

import pytest

from hil import run_sweep
from mcuf_nb import InputError
from mcuf_nb.campaign import totals, workers

distributed = pytest.importorskip("distributed", reason="needs the extra cluster")


@pytest.fixture
def cluster(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=0, **options) as scheduler:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address, "--nthreads", "1"]
        command += ["--no-nanny", "--no-dashboard", "--host", "127.0.0.1", "--local-directory", tmp_path / "work"]
        processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            scheduler.wait_for_workers(2, timeout=300)
            yield scheduler.scheduler_address, processes
        finally:
            for process in processes:
                process.kill()
                process.wait()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_results(cart_scenario, cluster, monkeypatch):
    address, processes = cluster
    arguments = {"vary": {"filter.kind": ["guarded", "hukf"]}, "runs": 2000}
    here = run_sweep(cart_scenario, **arguments, workers=1)

    add, killed_after = totals.Totals.add, []

    def add_and_kill(self, rows):
        add(self, rows)
        if not killed_after:
            processes[0].kill()
            killed_after.append(self.runs)

    monkeypatch.setattr(totals.Totals, "add", add_and_kill)
    there = run_sweep(cart_scenario, **arguments, scheduler=address)
    assert 0 < killed_after[0] < 2000
    assert processes[0].wait() != 0
    assert processes[1].poll() is None
    for ours, theirs in zip(here.rows, there.rows, strict=True):
        assert ours | {"latency_us": 0} == theirs | {"latency_us": 0}


@pytest.fixture
def lone_worker(tmp_path):
    """A scheduler and one worker, each a process that can be killed."""
    file, quiet = tmp_path / "scheduler.json", {"stderr": subprocess.DEVNULL}
    shared = ["--scheduler-file", file, "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    own = {"scheduler": ["--port", "0"], "worker": ["--no-nanny", "--nthreads", "1", "--local-directory", tmp_path]}
    processes = {
        role: subprocess.Popen([sys.executable, "-m", f"distributed.cli.dask_{role}", *shared, *more], **quiet)
        for role, more in own.items()
    }
    try:
        with distributed.Client(scheduler_file=file, timeout=300, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=300)
            address = client.scheduler.address
        yield address, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("role", "message"), [("worker", "lost all its workers"), ("scheduler", "scheduler .* was lost")]
)
def test_a_lost_cluster_is_named_and_the_sweep_resumes(
    cart_scenario, lone_worker, tmp_path, monkeypatch, role, message
):
    address, processes = lone_worker
    add, arguments = totals.Totals.add, {"vary": {}, "runs": 4000, "out": tmp_path / "out"}

    def add_and_kill(self, rows):
        add(self, rows)
        processes[role].kill()

    with monkeypatch.context() as patch:
        patch.setattr(workers, "_GRACE", 2)
        patch.setattr(totals.Totals, "add", add_and_kill)
        with pytest.raises(InputError, match=f"{message}.*chunks are kept"):
            run_sweep(cart_scenario, **arguments, scheduler=address)
    assert "Resumed" in str(run_sweep(cart_scenario, **arguments, workers=1))


@pytest.mark.slow
def test_a_cluster_runs_any_function_on_a_shared_value_and_hands_back_its_errors(lone_worker):
    with workers.open_workers(scheduler=lone_worker[0]) as cluster:
        shared = cluster.share((len, "no task"))
        assert cluster.submit(len, shared).result() == 2
        with pytest.raises(TypeError, match="abs"):
            cluster.submit(abs, shared).result()


def test_a_scheduler_that_does_not_answer_gets_a_clear_message(cart_scenario, monkeypatch):
    monkeypatch.setattr(workers, "_PATIENCE", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            run_sweep(cart_scenario, {}, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
