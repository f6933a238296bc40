"""numba's disk cache, with a damaged file counted as a miss. Importing this imports numba."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable
from typing import Any

from numba.core import caching, serialize

_FunctionCache: Any = caching.FunctionCache


class _SealedFiles:
    """Stores machine code with its digest: damaged code can unpickle well, and then crash."""

    def __init__(self, files: Any) -> None:
        self.files = files

    def flush(self) -> None:
        self.files.flush()

    def save(self, key: object, compiled: object) -> None:
        dumps: Callable[[object], bytes] = serialize.dumps
        content = dumps(compiled)
        self.files.save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: object) -> object:
        if (sealed := self.files.load(key)) is None:
            return None
        digest, content = sealed
        return pickle.loads(content) if hashlib.sha256(content).digest() == digest else None


class CheckedCache(_FunctionCache):  # type: ignore[misc]
    _cache_file: Any

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _SealedFiles(self._cache_file)

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            try:
                self.flush()  # saving reads the index, so start it afresh
            except OSError:
                self.disable()
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with contextlib.suppress(OSError):  # on a full disk the loop still runs
            super().save_overload(signature, compiled)
