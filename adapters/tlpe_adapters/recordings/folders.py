"""Lists the recordings in a folder, and says what it leaves out."""

import glob
import logging
from collections.abc import Callable
from pathlib import Path

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.files import (
    NotARecordingError,
    OnProgress,
    RecordingFile,
    with_progress,
)

log = logging.getLogger(__name__)

# What is kept beside recordings: configurations, reports, notes, and the files that desktops add.
_OTHER_SUFFIXES = (".toml", ".html", ".htm", ".json", ".md", ".pdf", ".png", ".jpg", ".ini", ".db")
_HIDDEN_PREFIXES = (".", "~$")
_FILES_NAMED = 5


def files_at(
    path: Path, check: Callable[[RecordingFile], None], on_progress: OnProgress = None
) -> list[Path]:
    """A file itself, or those of a folder that pass the check. One bad file stops no other."""
    if not path.exists() and set("*?") & set(path.name):
        # On Windows, the shell leaves patterns to the program.
        pattern = glob.escape(path.name).replace("[*]", "*").replace("[?]", "?")
        return sorted(path.parent.glob(pattern)) or [path]
    if not path.is_dir():
        return [path]
    found, strangers, faults = [], [], []
    for file in with_progress(list(map(RecordingFile, _candidates(path))), on_progress):
        try:
            check(file)
            found.append(file.path)
        except NotARecordingError as error:
            strangers.append((file.path.name, error))
        except InputError as error:
            faults.append(error)
    if not found:
        causes = [*faults, *(error for _, error in strangers)]
        cause = causes[0] if causes else "Folders within it are not searched."
        raise InputError(f"{path}: this folder holds no recording that can be read. {cause}")
    for fault in faults:
        log.warning("%s The file is left out.", fault)
    if strangers:
        more = len(strangers) - _FILES_NAMED
        names = ", ".join(name for name, _ in strangers[:_FILES_NAMED])
        names += f" and {more} more" * (more > 0)
        log.warning("%s: left out, as no phasors were found there: %s.", path, names)
    return found


def _candidates(folder: Path) -> list[Path]:
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot read: {error.strerror}.") from error
    return [
        path
        for path in paths
        if path.is_file()
        and not path.name.startswith(_HIDDEN_PREFIXES)
        and path.suffix.lower() not in _OTHER_SUFFIXES
    ]
