"""What the host can do to a start: a broken install, an odd TMPDIR, a CPU quota."""

import json
import os

import pytest
import redis

from bondgrid.cores import usable_cores
from service.cache.embedded import embedded_redis
from tests.support.server import BONDGRID, environment, free_port, running

NO_PACKAGE = "import sys; sys.modules['fastapi_offline'] = None"
NO_MEMORY = """
import solver.backend

def fail():
    raise MemoryError("no room")

solver.backend.warm_up_central = fail
"""


@pytest.mark.parametrize(
    ("workers", "fault", "cause"),
    [(2, NO_PACKAGE, "fastapi_offline"), (1, NO_MEMORY, "no room")],
    ids=["import", "compile"],
)
@pytest.mark.shipping
def test_a_start_that_cannot_succeed_exits_and_says_why(tmp_path, workers, fault, cause):
    (tmp_path / "sitecustomize.py").write_text(fault)
    paths = [str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])]
    variables = environment() | {"PYTHONPATH": os.pathsep.join(paths), "TMPDIR": str(tmp_path)}
    command = [BONDGRID, "serve", "--port", str(free_port()), "--workers", str(workers)]
    with running(command, tmp_path / "log", variables) as process:
        assert process.wait(240) == 3
    lines = [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]
    assert any("cannot start" in line["message"] and cause in line["message"] for line in lines)
    assert not list(tmp_path.glob("bondgrid-*"))


@pytest.mark.parametrize("name", ["a space", '"it\'s" 100% é?#', "long" * 30])
def test_the_embedded_redis_runs_in_any_folder(tmp_path_factory, name):
    folder = tmp_path_factory.mktemp("t") / name
    folder.mkdir()
    with embedded_redis(folder, 16) as url, redis.Redis.from_url(url) as client:
        assert client.info()["maxmemory"] == 16 << 20


V1 = {"cpu,cpuacct/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000\n"}, 2),
        ("0::/", {"cpu.max": "max 100000\n"}, 64),
        ("0::/", {"cpu.max": "9900000 100000\n"}, 64),
        ("0::/pod/us", {"pod/cpu.max": "300000 100000", "pod/us/cpu.max": "800000 100000"}, 3),
        ("3:cpuset:/\n2:cpu,cpuacct:/docker/1", V1 | {"cpu,cpuacct/cpu.cfs_quota_us": "50000"}, 1),
        ("2:cpu,cpuacct:/", V1 | {"cpu,cpuacct/cpu.cfs_quota_us": "-1"}, 64),
        ("", {}, 64),
    ],
)
def test_a_cpu_quota_limits_the_threads(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == cores
