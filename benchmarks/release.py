"""Run code in a fresh process, on today's seqbet or on release 0.1.0 from the git history."""

import compileall
import functools
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from io import BytesIO
from pathlib import Path

ROOT = Path(__file__).parent.parent
RELEASE = "b505110"


@functools.cache
def _release() -> tempfile.TemporaryDirectory:
    folder = tempfile.TemporaryDirectory()
    archive = subprocess.check_output(["git", "archive", RELEASE, "seqbet"], cwd=ROOT)
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def _python(folder: Path, code: str, empty_cache: bool) -> Callable[[], str]:
    compileall.compile_dir(folder / "seqbet", quiet=1)  # as an installer does

    def run() -> str:
        with tempfile.TemporaryDirectory() as cache:
            env = {**os.environ, "PYTHONPATH": str(folder)}
            env |= {"NUMBA_CACHE_DIR": cache} if empty_cache else {}
            command = [sys.executable, "-c", code]
            return subprocess.check_output(command, cwd=folder, env=env, text=True)

    return run


def python_of_today(code: str, empty_cache: bool = False) -> Callable[[], str]:
    return _python(ROOT, code, empty_cache)


def python_of_release(code: str, empty_cache: bool = False) -> Callable[[], str]:
    return _python(Path(_release().name), code, empty_cache)
