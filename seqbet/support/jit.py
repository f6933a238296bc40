"""The whole just-in-time compilation policy.

numba is imported, and a loop compiled or read from the cache, when that loop first runs.
"""

import _imp
import contextlib
import functools
import gc
import hashlib
import importlib
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from types import FrameType, FunctionType
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np

# Keep a forked child from inheriting a lock whose thread it does not have. A first call imports and
# compiles, and neither can be taken up halfway. So a fork waits until other threads have done that,
# and keeps them from starting again until it is over.

# Fork handlers run last to first. Those of these two take locks that an import may need, so they
# must be registered before ours, which waits for imports.
importlib.import_module("concurrent.futures.thread")
importlib.import_module("logging")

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


P = ParamSpec("P")
R = TypeVar("R")

# Python gets through this many rows of a simple loop in much less time than compiling it takes.
ROWS_IN_PYTHON = 16_000

_formulas: set[Callable[..., Any]] = set()
_registered: set[Callable[..., Any]] = set()


def formula(function: Callable[P, R]) -> Callable[P, R]:
    """Mark a plain function, which stays plain Python, as callable from compiled loops too."""
    _formulas.add(function)
    return function


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a loop whose arithmetic happens in the order written."""
    return _on_first_call(function)


def vector_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a loop whose sums may be regrouped to vectorise. NaN and inf keep their meaning."""
    return _on_first_call(function, fastmath={"reassoc", "contract", "nsz"})


def brief_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a loop so short that handing the interpreter to another thread would cost more."""
    return _on_first_call(function, nogil=False)


def python_first(compiled: Callable[P, R]) -> Callable[P, R]:
    """Run a kernel as plain Python for a process's first few rows, so a first answer comes soon.

    That gives the same bits, as long as the loop keeps the order written, never divides Python
    numbers by zero, does no arithmetic in a narrow type, and writes x * x for x ** 2, which
    Python rounds another way once in a thousand times.
    """
    plain, rows = cast(Any, compiled).__wrapped__, 0

    @functools.wraps(compiled)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        nonlocal rows
        if rows <= ROWS_IN_PYTHON:
            rows += max(len(each) for each in args if isinstance(each, np.ndarray))
        if rows > ROWS_IN_PYTHON:
            return compiled(*args, **kwargs)
        with np.errstate(all="ignore"):
            return cast(R, _as_python(plain(*args, **kwargs)))

    return call


def _as_python(value: object) -> object:
    if isinstance(value, tuple):
        return tuple(map(_as_python, value))
    return value.item() if isinstance(value, np.generic) else value


def _on_first_call(function: Callable[P, R], **options: object) -> Callable[P, R]:
    compiled: Callable[P, R] | None = None

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        nonlocal compiled
        if compiled is None:
            with compiling, _without_collection():
                compiled = compiled or _compile(function, options)
                return compiled(*args, **kwargs)
        return compiled(*args, **kwargs)

    return call


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """numba makes so many objects that looking for garbage among them slows it markedly."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _compile(function: Callable[P, R], options: dict[str, object]) -> Callable[P, R]:
    import numba
    from numba.extending import register_jitable

    from seqbet.support.jit_cache import CheckedCache

    for scalar in _formulas - _registered:
        register_jitable(error_model="numpy")(scalar)
        _registered.add(scalar)
    # numba names cache files after the function and watches only the function's own file.
    # With this suffix, a changed formula or constant in another file is a cache miss.
    function.__qualname__ += "_" + fingerprint(function)
    # Threads rather than parallel=True, which can kill a forked child.
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    compiled: Any = numba.njit(**options)(function)
    with contextlib.suppress(RuntimeError):  # no cache folder is writable
        compiled._cache = CheckedCache(function)  # what cache=True does, with our class
    return cast(Callable[P, R], compiled)


def fingerprint(function: Callable[..., Any]) -> str:
    """Digest a function's code with that of every formula and constant that it reaches."""
    code = function.__code__
    parts: list[object] = [code.co_code, code.co_consts, code.co_names]
    for name in code.co_names:
        used = function.__globals__.get(name)
        if isinstance(used, FunctionType) and used in _formulas:
            parts.append(fingerprint(used))
        elif isinstance(used, int | float):
            parts.append(used)
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]
