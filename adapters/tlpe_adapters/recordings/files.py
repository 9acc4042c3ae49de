"""Opens a recording's file, gzipped or not, and keeps track of how far it has been read."""

import gzip
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from typing import BinaryIO, TypeAlias, cast

from tlpe_adapters.errors import InputError

GZIP_MAGIC = b"\x1f\x8b"
HEAD_BYTES = 128 * 1024

OnProgress: TypeAlias = Callable[[int, int], None] | None
"""Is given the bytes read, and the bytes in all."""


class NotARecordingError(InputError):
    """The file is of some other kind altogether, rather than a recording with a fault."""


class RecordingFile:
    """A file, or one sheet of a workbook that has data on several."""

    def __init__(self, path: Path, sheet: str | None = None) -> None:
        if not path.is_file():
            raise InputError(f"{path}: {_why_no_file(path)}.")
        self.path = path
        self.sheet = sheet
        self.location = path.absolute() / (sheet or "")
        status = path.stat()
        self.size = status.st_size
        self.version = (status.st_ino, status.st_size, status.st_mtime_ns)
        """Changes when the content does."""
        self.bytes_done = 0
        self.is_zipped = False
        self._stored: BinaryIO | None = None

    def __str__(self) -> str:
        return f"{self.path}, sheet {self.sheet!r}" if self.sheet else str(self.path)

    def matches(self, pattern: str) -> bool:
        """Whether its path ends so. A sheet also counts as a file within its workbook."""
        paths = {self.location, self.path.absolute()}
        return any(fnmatchcase(p.as_posix().lower(), f"*/{pattern.lower()}") for p in paths)

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """The content, decompressed. Faults met while reading it become InputError."""
        try:
            with self.path.open("rb") as stored:
                self._stored = stored
                self.is_zipped = stored.peek(2).startswith(GZIP_MAGIC)
                yield cast(BinaryIO, gzip.GzipFile(fileobj=stored)) if self.is_zipped else stored
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(
                f"{self.path}: the gzip data is damaged or cut short. Copy the file again, "
                "or save what is left of it with zcat."
            ) from error
        except OSError as error:
            raise InputError(f"{self.path}: cannot read: {error.strerror}.") from error
        finally:
            self._stored = None

    def head(self) -> bytes:
        with self.open() as content:
            return content.read(HEAD_BYTES)

    def position(self) -> int:
        """Bytes of the stored file that have been read."""
        return self._stored.tell() if self._stored and not self._stored.closed else self.bytes_done

    @property
    def stem(self) -> str:
        return self.sheet or stem_of(self.path)


def with_progress(files: Sequence[RecordingFile], report: OnProgress) -> Iterator[RecordingFile]:
    """For opening them in turn, which takes long where a workbook has to be loaded."""
    done, total = 0, sum(file.size for file in files)
    for file in files:
        if report:
            report(done, total)
        yield file
        done += file.size


def stem_of(path: Path) -> str:
    """Without its format and compression suffixes."""
    return Path(path.stem if path.suffix.lower() == ".gz" else path.name).stem


def _why_no_file(path: Path) -> str:
    if path.exists() or str(path) == "-":
        return "a pipe or a device cannot be read twice. Save the recording as a file"
    if path.parts[0] in ("tcp:", "udp:", "zmq+tcp:"):
        return "this is a live feed. Save some of it with `tlpe record`, or use `tlpe run`"
    return "there is no such file. Give the path of a recording"
