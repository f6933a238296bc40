"""Keep a forked child from inheriting a lock whose thread it does not have.

A first call imports and compiles, and neither can be taken up halfway. So a fork waits until
other threads have done that, and keeps them from starting again until it is over.
"""

import _imp

# Fork handlers run last to first. Those of these two take locks that an import may need, so they
# must be registered before ours, which waits for imports.
import concurrent.futures.thread  # noqa: F401
import logging  # noqa: F401
import os
import sys
import threading
import time
import traceback
from contextlib import ExitStack
from types import FrameType
from typing import Any

# After this many seconds the fork goes ahead, lest the other thread be waiting for this one.
PATIENCE = 120
# Other libraries' locks that our calls take, by module and attributes.
FOREIGN_LOCKS = {
    "numba.core.compiler_lock": "global_compiler_lock._lock",
    "llvmlite.binding.ffi": "lib._lock._lock",
    "tqdm.std": "TqdmDefaultWriteLock.th_lock",
}

compiling = threading.RLock()
"""Held while a loop is first compiled. No fork happens meanwhile."""
_forking = threading.local()


def _wait_for_other_threads() -> None:
    _forking.held = held = ExitStack()
    give_up = time.monotonic() + PATIENCE
    while not _take_every_lock(held) and time.monotonic() < give_up:
        held.close()  # the other thread may need one of them to finish
        time.sleep(0.005)


def _take_every_lock(held: ExitStack) -> bool:
    _imp.acquire_lock()  # no import can now begin
    held.callback(_imp.release_lock)
    for lock in (compiling, *filter(None, map(_foreign_lock, FOREIGN_LOCKS))):
        if not lock.acquire(blocking=False):
            return False
        held.callback(lock.release)
    me = threading.get_ident()
    return not any(_imports_for_us(at) for who, at in sys._current_frames().items() if who != me)


def _foreign_lock(module: str) -> Any:
    found: Any = sys.modules.get(module)
    for name in FOREIGN_LOCKS[module].split("."):
        found = getattr(found, name, None)
    return found


def _imports_for_us(innermost: FrameType) -> bool:
    """Whether a call of ours led to the import. Any other might never end, as a server's."""
    importing = False
    for frame, _ in traceback.walk_stack(innermost):
        code = frame.f_code
        importing |= code.co_filename.startswith("<frozen importlib") or code.co_name == "<module>"
        if importing and str(frame.f_globals.get("__name__")).partition(".")[0] == "seqbet":
            return True
    return False


def _release() -> None:
    getattr(_forking, "held", ExitStack()).close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_wait_for_other_threads, after_in_parent=_release, after_in_child=_release
    )
