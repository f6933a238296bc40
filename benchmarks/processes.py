"""Run code in a fresh process, to time what a user waits for at the start."""

import compileall
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).parent.parent


def fresh_python(code: str, empty_cache: bool = False) -> Callable[[], str]:
    """A call that runs `code` and returns its output. With `empty_cache`, numba starts cold."""
    compileall.compile_dir(ROOT / "seqbet", quiet=1)  # as an installer does

    def run() -> str:
        with tempfile.TemporaryDirectory() as cache:
            env = {**os.environ, "PYTHONPATH": str(ROOT)}
            env |= {"NUMBA_CACHE_DIR": cache} if empty_cache else {}
            command = [sys.executable, "-c", code]
            return subprocess.check_output(command, cwd=ROOT, env=env, text=True)

    return run
