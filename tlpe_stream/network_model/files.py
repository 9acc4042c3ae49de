"""Finds a model's files in folders and archives, and reads them within a limit."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from tlpe_adapters.errors import InputError

MAX_UNPACKED_BYTES = 400_000_000
"""Measured: CGMES takes 0.8 GB of memory and 18 times its size, which makes this 8 GB."""

_MOST_FILES = 20_000
_DEEPEST_ARCHIVE = 3
_HEAD_BYTES = 16_384
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError, ValueError)
_BOUNDARY_SET = re.compile(r"(?i)_(EQ|TP)_?BD.*\.(xml|zip)$")


class File(NamedTuple):
    name: str
    """With the folders and archives that it lies in."""
    suffix: str
    open: Callable[[], IO[bytes]]


class Unpacker:
    """Counts every byte that it reads, and trusts no size that an archive declares."""

    def __init__(self, path: Path, max_bytes: int | None = None) -> None:
        self._path = path
        self._max_bytes = self._left_bytes = max_bytes or MAX_UNPACKED_BYTES

    def files(self) -> list[File]:
        path = self._path
        try:
            path.stat()
            stored = _in_folder(path) if path.is_dir() else _with_other_profiles(path)
            files = (File(str(p), p.suffix.lower(), partial(_open, p)) for p in stored)
            found = list(islice((f for file in files for f in self._within(file)), _MOST_FILES + 1))
        except OSError as error:
            raise InputError(f"{path}: cannot read the model: {error.strerror}.") from None
        if len(found) > _MOST_FILES:
            raise InputError(f"{path}: it holds over {_MOST_FILES:,} files. Give just the model's.")
        return sorted(found, key=lambda file: file.name)

    def head(self, file: File) -> bytes:
        return _read(file, _HEAD_BYTES)

    def read(self, file: File, weight: int = 1) -> bytes:
        """`weight` is how many times more memory the file will take than CGMES of its size."""
        content = _read(file, self._left_bytes // weight + 1)
        self._left_bytes -= len(content) * weight
        if self._left_bytes < 0:
            raise InputError(
                f"{self._path}: it unpacks to over {self._max_bytes / weight / 1e6:g} MB. Export "
                "only the area that you need, or raise `max_size_mb` under [model]."
            )
        return content

    def _within(self, file: File, depth: int = 0) -> Iterator[File]:
        if file.suffix not in (".zip", ".gz"):
            yield file
        elif depth == _DEEPEST_ARCHIVE:
            raise InputError(f"{file.name}: it lies within too many archives. Unpack them.")
        else:
            members = _members if file.suffix == ".zip" else _gunzipped
            for member in members(file, self.read(file)):
                yield from self._within(member, depth + 1)


def _open(path: Path) -> IO[bytes]:
    return path.open("rb")


def _read(file: File, most_bytes: int) -> bytes:
    try:
        with file.open() as content:
            return content.read(most_bytes)
    except _DAMAGE:
        raise InputError(f"{file.name}: its archive is damaged or encrypted.") from None
    except OSError as error:
        raise InputError(f"{file.name}: cannot read the model: {error.strerror}.") from None


def _members(file: File, content: bytes) -> Iterator[File]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except _DAMAGE:
        raise InputError(f"{file.name}: this is damaged, cut short or no zip file.") from None
    for member in archive.infolist():
        name = PurePosixPath(member.filename.replace("\\", "/"))
        if member.is_dir() or _is_hidden(name.parts):
            continue
        # Python unpacks the other methods without any bound.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{file.name}: it is not compressed with Deflate. Unpack it first.")
        yield File(f"{file.name}/{name}", name.suffix.lower(), partial(archive.open, member))


def _gunzipped(file: File, content: bytes) -> Iterator[File]:
    def unpacked() -> IO[bytes]:
        return gzip.GzipFile(fileobj=io.BytesIO(content))  # type: ignore[return-value]

    yield File(file.name, PurePosixPath(file.name[: -len(".gz")]).suffix.lower(), unpacked)


def _in_folder(folder: Path) -> Iterator[Path]:
    found = (path for path in folder.rglob("*") if path.is_file())
    return (path for path in found if not _is_hidden(path.relative_to(folder).parts))


def _is_hidden(parts: tuple[str, ...]) -> bool:
    """What macOS, Office and version control leave beside a file."""
    return any(part != ".." and part.startswith((".", "__MACOSX", "~$")) for part in parts)


def _with_other_profiles(path: Path) -> list[Path]:
    """Beside a CGMES equipment profile: those named like it, and the boundary set."""
    if "_EQ" not in path.name or path.suffix.lower() not in (".xml", ".zip"):
        return [path]
    others = [path.with_name(path.name.replace("_EQ", f"_{p}")) for p in ("TP", "SSH")]
    others += [other for other in path.parent.iterdir() if _BOUNDARY_SET.search(other.name)]
    return list(dict.fromkeys([path, *filter(Path.is_file, others)]))
