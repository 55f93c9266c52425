"""The product as a user gets it: in a new venv, far from the checkout. These fetch packages."""

import json
import os
import re
import subprocess
import sys
import zipfile

import httpx
import pytest

from tests.docker_support import ROOT, run
from tests.released.programs import free_port, wait_for

pytestmark = [pytest.mark.installed, pytest.mark.timeout(1200)]

LINKED = ("common", "aggregator", "device_agent", "thermal_plant")
STATIC = ROOT / "aggregator/web/static"
CONSTRAINTS = ROOT / "constraints.txt"
RUN_FILES = {"devices.csv", "fleet.csv", "switches.csv", "summary.json", "report.html"}


def git(*args):
    # None of the developer's own settings, such as signing or hooks.
    env = {"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1"}
    return run("git", "-c", "user.name=Test", "-c", "user.email=t@example.org", *args, env=env)


def build_wheel(source, folder, *flags):
    """Through the sdist, unless the flags say `--wheel`."""
    run(sys.executable, "-m", "build", "--outdir", folder, *flags, source)
    (wheel,) = folder.glob("*.whl")
    return wheel


def contents(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {entry.filename: entry.CRC for entry in archive.infolist()}


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The checkout as it stands, with its uncommitted work, as one commit."""
    folder = tmp_path_factory.mktemp("repository")
    git("init", "--bare", folder)
    for verb in (["add", "--all"], ["commit", "--message", "As it stands"]):
        git("-C", ROOT, "--git-dir", folder, "--work-tree", ROOT, *verb)
    return folder


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return build_wheel(ROOT, tmp_path_factory.mktemp("dist"))


class User:
    """Has a venv that is not activated, and a folder of their own modules."""

    def __init__(self, home):
        self.bin, self.folder = home / "venv/bin", home / "my study"
        self.options = {"cwd": self.folder, "env": {"PATH": os.defpath, "HOME": str(home)}}
        self.folder.mkdir()
        for name in LINKED:
            (self.folder / f"{name}.py").write_text(f"raise SystemExit('imported my {name}.py')\n")
        run(sys.executable, "-m", "venv", self.bin.parent)

    def run(self, program, *args):
        return run(self.bin / program, *args, **self.options).stdout

    def summary(self, name):
        """Of a run folder, which must be whole."""
        out = self.folder / name
        assert {path.name for path in out.iterdir()} == RUN_FILES
        report = (out / "report.html").read_text(encoding="utf-8")
        assert "plotly.js" in report
        assert "Lockout breaks" in report
        return json.loads((out / "summary.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module", params=["wheel", "git"])
def user(request, tmp_path_factory, wheel, repository):
    user = User(tmp_path_factory.mktemp("home"))
    # After a name, the pip that comes with Python 3.11 refuses a git URL with no host.
    url = {"wheel": wheel.as_uri(), "git": f"git+file://localhost{repository}"}[request.param]
    run(user.bin / "pip", "install", "-c", CONSTRAINTS, f"thermofleet[sim] @ {url}")
    return user


def test_it_installs_one_name_with_every_file(user, repository):
    shown = user.run("pip", "show", "--files", "thermofleet").partition("Files:\n")[2].split()
    ours = {name for name in shown if not re.search(r"\.dist-info/|\.pyc$|^\.\./.*/bin/", name)}
    tracked = git("-C", repository, "ls-tree", "-r", "--name-only", "HEAD", "thermofleet", *LINKED)
    paths = {name.removeprefix("thermofleet/") for name in tracked.stdout.split()} - set(LINKED)
    assert ours == {f"thermofleet/{path}" for path in paths}
    where = user.run("python", "-c", "import thermofleet; print(thermofleet.__file__)")
    assert where.startswith(str(user.bin.parent))


def test_simulate_writes_its_run_and_report(user):
    user.run("thermofleet", "simulate", "--random-targets", "common", "--out", "simulated")
    figures = user.summary("simulated")["figures"]
    assert figures["lockout_breaks"] == 0
    assert figures["starts_per_hour"] > 0


def test_the_readmes_python_example_runs(user):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    example = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[0]
    (user.folder / "study.py").write_text(example, encoding="utf-8")
    assert "% shed" in user.run("python", "study.py")
    assert user.summary("run")["figures"]["shed_pct"] > 50


def test_the_demo_serves_its_page_and_writes_its_run(user):
    port = free_port()
    flags = f"--devices 20 --hours 0.25 --speed 45 --port {port} --out live".split()
    # With -m, the user's modules come first on the path.
    command = [user.bin / "python", "-m", "thermofleet", "demo", *flags]
    with (
        subprocess.Popen(command, **user.options) as demo,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False) as page,
    ):
        try:
            wait_for(lambda: page.get("/api/status").json()["devices"]["online"] == 20, 120)
            for route in ("/", "/docs"):
                named = re.findall(r'(?:src|href)="(static/[^"]+)"', page.get(route).text)
                assert {page.get(name).status_code for name in named} == {200}, route
            for path in filter(lambda path: path.is_file(), STATIC.rglob("*")):
                assert page.get(f"/static/{path.relative_to(STATIC)}").content == path.read_bytes()
            assert demo.wait(300) == 0
        finally:
            demo.terminate()
    assert user.summary("live")["live"]["complete"]


def test_a_checkout_without_links_builds_the_same_wheel(repository, wheel, tmp_path):
    checkout = tmp_path / "checkout"
    git("clone", "--config", "core.symlinks=false", repository, checkout)
    assert (checkout / "thermofleet/common").is_file()
    assert contents(build_wheel(checkout, tmp_path / "dist", "--wheel")) == contents(wheel)
