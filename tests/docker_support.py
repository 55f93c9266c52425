"""What the tests that need a Docker engine share."""

import functools
import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PULLED_BASE = "debian:bookworm-slim"


def run(*command, check=True, timeout_s=900, **kwargs):
    """Run a program. If it fails, so does the test, with all that the program said."""
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=timeout_s, **kwargs
    )
    if check and done.returncode:
        said = (done.stdout + done.stderr)[-6000:]
        pytest.fail(f"{' '.join(done.args)} ended with {done.returncode}:\n{said}", pytrace=False)
    return done


def docker(*args, **kwargs):
    return run("docker", *args, **kwargs)


@functools.cache
def _engine_answers():
    return bool(shutil.which("docker")) and docker("info", check=False).returncode == 0


def require_engine():
    if not _engine_answers():
        pytest.skip("no Docker engine answers")


@functools.cache
def base_image():
    """$THERMOFLEET_BASE; else Debian's own image; else, where none can be pulled, one made here."""
    require_engine()
    if named := os.environ.get("THERMOFLEET_BASE"):
        return named
    for verb in (["image", "inspect"], ["pull"]):
        if docker(*verb, PULLED_BASE, check=False).returncode == 0:
            return PULLED_BASE
    return run(ROOT / "deploy/base-image.sh").stdout.strip()


@functools.cache
def broker_image():
    """Our Mosquitto, from the Dockerfile that users build."""
    image, base = "thermofleet-test-broker", f"BASE={base_image()}"
    dockerfile = ROOT / "deploy/Dockerfile"
    docker("build", "-f", dockerfile, "--target", "broker", "--build-arg", base, "-t", image, ROOT)
    return image
