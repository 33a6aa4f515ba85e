"""A real scheduler and real workers, started with the commands in the manual."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest

from bondgrid.contract import examples
from tests.support.bodies import PAPER, as_surface, changed, desk, fresh, ok, slow, very_slow
from tests.support.server import BONDGRID, free_port, live_server, running, wait_until

DASK = str(Path(BONDGRID).with_name("dask"))
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# As Dask pauses a worker that is short of memory.
PAUSE_ON_SIGNAL = """
import asyncio, signal
from distributed.core import Status

def dask_setup(worker):
    worker.memory_manager.memory_pause_fraction = False
    for number, status in (signal.SIGUSR1, Status.paused), (signal.SIGUSR2, Status.running):
        asyncio.get_running_loop().add_signal_handler(number, setattr, worker, "status", status)
"""

GRID = {"dx": 0.1, "dr": 0.02, "dt": 0.005, "scheme": "central"}
BARRIER = desk(0.05, "2031-03-15", 12000, {"model.default_rule": "barrier"})
# Found only when its solve is planned, not when it is read.
TOO_EXPENSIVE = changed(
    PAPER,
    {
        "bond.coupons": [{"time": year, "amount": 0.01} for year in range(1, 101)],
        "model.firm.volatility": 0.01,
        "model.rates.mean_reversion": 0,
        "tolerance_bp": 0.01,
    },
)
UNREACHABLE = {"target": {"measure": "price", "value": 99}, "solve_for": "hazard"}
JOBS = {
    "fitted": ("/calibrate/issuer", examples.CALIBRATE_ISSUER[0]),
    "no_solution": ("/calibrate/price", PAPER | UNREACHABLE),
    "too_expensive": ("/risk", TOO_EXPENSIVE),
    "unstable_grid": ("/risk", PAPER | {"grid": GRID | {"dt": 0.1}}),
    "outside_surface": ("/risk", PAPER | {"grid": GRID | {"firm_value": {"min": 1, "max": 15}}}),
    "invalid_request": ("/risk", changed(PAPER, {"state.time": 2})),
}


class Cluster:
    def __init__(self, stack, folder):
        self._stack, self._folder, self._port = stack, folder, free_port()
        self.address = f"tcp://127.0.0.1:{self._port}"
        self.scheduler = None
        self.workers = []
        (folder / "pause.py").write_text(PAUSE_ON_SIGNAL)

    def restore(self, server, workers):
        if self.scheduler is None or self.scheduler.poll() is not None:
            for worker in self.workers:
                worker.kill()
                worker.wait()
            self.scheduler = self._start("scheduler", "--port", str(self._port))
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", str(self._folder)]
        while len(self.workers) < workers:
            preload = ["--preload", "service.dask_worker", "--preload", "pause.py"]
            self.workers.append(self._start("worker", self.address, *options, *preload))
        wait_until(lambda: server.metric("dask_threads") == len(self.workers), 240)

    def _start(self, *arguments):
        process = running([DASK, *arguments, *ON_LOOPBACK], self._folder / "log")
        return self._stack.enter_context(process)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path_factory.mktemp("dask"))


@pytest.fixture(scope="module")
def front(cluster):
    with live_server(dask_scheduler=cluster.address) as server:
        yield server


def dask_jobs(server, outcome):
    return server.metric("dask_jobs_total", outcome=outcome)


def is_busy(process):
    return psutil.Process(process.pid).cpu_percent(0.2) > 20


@pytest.mark.shipping
def test_the_cluster_gives_the_local_results_in_few_tasks(cluster, front, server):
    cluster.restore(front, workers=2)
    assert ok(front.get("/readyz"))["dask"] == "up"
    before = dask_jobs(front, "done")
    requests = [fresh() for _ in range(60)] + [changed(PAPER, {"model.recovery": 40}), PAPER, PAPER]
    remote = front.post("/price/batch", json={"requests": requests})
    assert remote.text == server.post("/price/batch", json={"requests": requests}).text
    assert 0 < dask_jobs(front, "done") - before < 10
    ok(front.get("/surface/" + remote.json()["results"][0]["result"]["surface_id"]))

    before, body = dask_jobs(front, "done"), as_surface(slow())
    created = ok(front.post("/surface", json=body))
    assert dask_jobs(front, "done") == before + 1
    assert created == ok(server.post("/surface", json=body))
    values = f"/surface/{created['id']}/values?time=0.2"
    assert ok(front.get(values)) == ok(server.get(values))
    assert dask_jobs(front, "fell_back") == 0


def test_a_book_is_split_by_issuer_and_gives_the_local_reply(cluster, front, server):
    cluster.restore(front, workers=2)
    positions = [{**fresh(), "amount": 100} for _ in range(6)] + [{"amount": 1}]
    body = {"positions": positions, "shocks": [{"kind": "firm_value", "values": [0.1, -0.1]}]}
    before = dask_jobs(front, "done")
    reply = ok(front.post("/scenarios", json=body))
    assert dask_jobs(front, "done") == before + 2
    assert [each["position"] for each in reply["errors"]] == [6]
    assert reply == ok(server.post("/scenarios", json=body))


def test_a_refused_item_fails_alone(cluster, front, server):
    cluster.restore(front, workers=2)
    requests = [fresh(), TOO_EXPENSIVE, BARRIER]
    before = dask_jobs(front, "fell_back")
    results = ok(front.post("/price/batch", json={"requests": requests}))["results"]
    codes = [each.get("error", {}).get("code") for each in results]
    assert codes == [None, "too_expensive", None]
    assert results == ok(server.post("/price/batch", json={"requests": requests}))["results"]
    assert dask_jobs(front, "fell_back") == before


@pytest.mark.parametrize("outcome", JOBS)
def test_a_job_gives_the_local_reply_or_refusal(cluster, front, server, outcome):
    cluster.restore(front, workers=2)
    path, body = JOBS[outcome]
    before = dask_jobs(front, "done")
    reply = front.post(path, json=body).json()
    assert reply.get("code", "fitted") == outcome
    assert reply == server.post(path, json=body).json()
    assert dask_jobs(front, "done") == before + 1


@contextmanager
def stalled(workers, stop, resume):
    for worker in workers:
        worker.send_signal(stop)
    try:
        yield
    finally:
        for worker in workers:
            worker.send_signal(resume)


@pytest.mark.shipping
def test_a_frozen_worker_loses_its_jobs_and_gets_no_more(cluster, front, server):
    cluster.restore(front, workers=2)
    body, before = {"requests": [slow() for _ in range(6)]}, dask_jobs(front, "fell_back")
    with stalled(cluster.workers[:1], signal.SIGSTOP, signal.SIGCONT):
        results = ok(front.post("/price/batch", json=body))
        state, warnings = front.readiness("dask")
        assert (state, "paused or silent" in warnings) == ("down", True)
        assert dask_jobs(front, "fell_back") > before
        done = dask_jobs(front, "done")
        for _ in range(2):
            ok(front.post("/surface", json=as_surface(slow())))
        assert dask_jobs(front, "done") == done + 2
    assert results == ok(server.post("/price/batch", json=body))


@pytest.mark.shipping
def test_work_runs_here_while_every_worker_is_paused(cluster, front):
    cluster.restore(front, workers=2)
    with stalled(cluster.workers, signal.SIGUSR1, signal.SIGUSR2):
        ok(front.post("/surface", json=as_surface(slow())))
        wait_until(lambda: front.readiness("dask")[0] == "down")
        assert "paused or silent" in front.readiness("dask")[1]
        ok(front.post("/surface", json=as_surface(slow())))
    wait_until(lambda: front.metric("dask_threads") == 2)


def test_a_job_whose_client_left_frees_its_dask_worker(cluster, front):
    cluster.restore(front, workers=2)
    with front.unanswered("/price/batch", {"requests": [very_slow()]}):
        wait_until(lambda: any(map(is_busy, cluster.workers)))
    wait_until(lambda: not any(map(is_busy, cluster.workers)), seconds=4)


@pytest.mark.parametrize("victim", ["worker", "scheduler"])
@pytest.mark.shipping
def test_a_death_in_the_middle_of_a_batch_loses_nothing(cluster, front, server, victim):
    cluster.restore(front, workers=2)
    body = {"requests": [slow() for _ in range(16)]}
    done, fell_back = dask_jobs(front, "done"), dask_jobs(front, "fell_back")
    with ThreadPoolExecutor(1) as client:
        batch = client.submit(front.post, "/price/batch", json=body)
        wait_until(lambda: dask_jobs(front, "done") > done)
        process = cluster.workers[0] if victim == "worker" else cluster.scheduler
        process.kill()
        process.wait()
        assert not batch.done()
        assert ok(batch.result()) == ok(server.post("/price/batch", json=body))
    assert (dask_jobs(front, "fell_back") > fell_back) == (victim == "scheduler")


@pytest.mark.shipping
def test_work_runs_here_until_a_scheduler_returns(cluster, front):
    if cluster.scheduler is not None:
        cluster.scheduler.kill()
        cluster.scheduler.wait()
    wait_until(lambda: ok(front.get("/readyz"))["dask"] == "down")
    before = dask_jobs(front, "done")
    ok(front.post("/surface", json=as_surface(slow())))
    cluster.restore(front, workers=1)
    ok(front.post("/surface", json=as_surface(slow())))
    assert dask_jobs(front, "done") == before + 1
    assert all("level" in line for line in front.log_lines())


OLD_SCHEDULER = """
def dask_setup(scheduler):
    scheduler.handlers["versions"] = lambda: {"packages": {"distributed": "2024.1.0"}}
    scheduler.handlers["identity"] = lambda: scheduler.identity()  # it took no arguments then
"""


@pytest.mark.shipping
def test_a_scheduler_of_another_version_is_named(tmp_path):
    (tmp_path / "old.py").write_text(OLD_SCHEDULER)
    port = str(free_port())
    command = [DASK, "scheduler", "--port", port, "--preload", "old.py", *ON_LOOPBACK]
    with (
        running(command, tmp_path / "log"),
        live_server(dask_scheduler=f"tcp://127.0.0.1:{port}") as server,
    ):
        wait_until(lambda: "scheduler runs distributed 2024.1.0" in server.log.read_text())
        assert ok(server.get("/readyz"))["dask"] == "down"
        ok(server.post("/surface", json=as_surface(slow())))
