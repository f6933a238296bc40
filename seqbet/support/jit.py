"""The whole just-in-time compilation policy.

numba is imported, and a loop compiled or read from the cache, when that loop first runs.
"""

import contextlib
import functools
import gc
import hashlib
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np

from seqbet.support import forks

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
            with forks.compiling, _without_collection():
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
