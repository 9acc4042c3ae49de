"""numba's cache of compiled kernels, made safe against power cuts and full disks.

numba writes it without fsync, raises on a file that it cannot read or write, and runs whatever
machine code it finds. Here, an entry that is not exactly what was saved is merely a miss.
"""

import logging
import pickle
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

log = logging.getLogger(__name__)


class KernelCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        """Raises RuntimeError if no cache folder is writable."""
        super().__init__(function)
        source_stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, source_stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes may raise anything
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            _warn_once(error.strerror)


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """An entry says what it is, because the index may be written and its code then fail to be."""

    def save(self, key: Any, data: Any) -> None:
        entry = dumps((self._version, self._source_stamp, key, data))
        super().save(key, (zlib.crc32(entry), entry))

    def load(self, key: Any) -> Any:
        checksum, entry = super().load(key) or (None, b"")
        if checksum != zlib.crc32(entry):
            return None
        *identity, data = pickle.loads(entry)
        return data if identity == [self._version, self._source_stamp, key] else None

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # so that the next save replaces it
            return {}


@cache
def _warn_once(reason: str | None) -> None:
    log.warning("The compiled kernels cannot be cached: %s. The next start compiles again.", reason)
