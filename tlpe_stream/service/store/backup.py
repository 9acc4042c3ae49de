"""Copies the store while it is being written.

SQLite's backup interface starts again at each write, so on a large store it never ends.
VACUUM INTO reads one snapshot, and with a write-ahead log holds up no writer.
"""

import os
import sqlite3
from pathlib import Path
from tempfile import NamedTemporaryFile

from tlpe_adapters.errors import InputError
from tlpe_stream.service.store.file import visit


def back_up(folder: Path, target: Path) -> None:
    """`target` appears only once it is whole and on the disk."""
    if target.exists():
        raise InputError(f"{target}: this file exists, and a backup overwrites none.")
    with (
        visit(folder) as connection,
        NamedTemporaryFile(dir=target.parent, prefix=".tlpe-backup-", delete=False) as partial,
    ):
        path = Path(partial.name).absolute()
        try:
            connection.execute("VACUUM INTO ?", (path.as_uri(),))
            os.fsync(partial.fileno())
            path.rename(target)
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"{target}: the backup failed: {error}.") from None
        finally:
            path.unlink(missing_ok=True)
