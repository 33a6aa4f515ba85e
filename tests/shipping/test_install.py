"""The package is built, then installed by pip and served far from the checkout."""

import re
import shutil
import sys
import tarfile
import zipfile

import pytest

from tests.shipping.tools import ROOT, SHIPPING, run
from tests.support.bodies import PAPER, ok
from tests.support.manual import assert_guide_runs
from tests.support.server import live_server

pytestmark = SHIPPING


@pytest.fixture(scope="module")
def dist(tmp_path_factory):
    """The sdist, and the wheel that is built from it."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "uv", "build", "--out-dir", folder)
    return folder


def sources(*folders):
    listing = run("git", "ls-files", "--cached", "--others", "--exclude-standard", *folders)
    return {name for name in listing.splitlines() if (ROOT / name).exists()}


def install(requirement, folder):
    """The `bondgrid` command of a new environment, which has only the declared dependencies."""
    # Locked versions keep the test repeatable. Pip takes no hashes beside a URL.
    lock = (ROOT / "locks" / "service.txt").read_text()
    (folder / "versions.txt").write_text("\n".join(re.findall(r"^\S+==[^\\\n]+", lock, re.M)))
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    scripts = folder / "venv" / "bin"
    run(scripts / "pip", "install", "--constraint=versions.txt", requirement, cwd=folder)
    return scripts / "bondgrid"


def test_the_wheel_holds_the_three_packages_and_nothing_else(dist):
    with zipfile.ZipFile(next(dist.glob("*.whl"))) as wheel:
        names = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert names == sources("bondgrid", "solver", "service")


def test_the_sdist_holds_the_sources_and_nothing_else(dist):
    with tarfile.open(next(dist.glob("*.tar.gz"))) as sdist:
        names = {name.partition("/")[2] for name in sdist.getnames()}
    assert names == sources() | {"PKG-INFO"}


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_install_runs_the_guide_and_serves_prices_and_pages(origin, dist, tmp_path, monkeypatch):
    requirement = next(dist.glob("*.whl")) if origin == "wheel" else f"git+{ROOT.as_uri()}"
    command = install(requirement, tmp_path)
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "kernel"), "PYTHONPATH": ""}
    if origin == "wheel":
        monkeypatch.setenv("NUMBA_CACHE_DIR", env["NUMBA_CACHE_DIR"])
        folder = shutil.copytree(ROOT / "examples" / "guide", tmp_path / "guide")
        assert_guide_runs(command.with_name("python"), folder)
    with live_server(command=[command], env=env, until="/healthz", timeout_seconds=600) as server:
        # The first request waits for the kernel to compile.
        reply = ok(server.post("/price", json=PAPER, timeout=None))
        assert reply["price"] == pytest.approx(7.9605, abs=1e-3)
        assert ok(server.get("/readyz"))["redis"] != "none"

        for page in ("/", "/docs"):
            assets = re.findall(r'(?:src|href)="([^"#]+)"', server.get(page).text)
            assert len(assets) >= 2
            for asset in assets:
                assert server.get(asset).status_code == 200, asset
        # Modules import one another, so the page itself names only the first.
        for name in run("git", "ls-tree", "-r", "--name-only", "HEAD:service/page").splitlines():
            assert server.get(f"/page/{name}").status_code == 200, name
