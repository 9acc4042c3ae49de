"""Hands a model's files to PowSyBl, which is an optional extra, and words its refusals."""

import io
import logging
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.text_encoding import decode_text
from tlpe_stream.network_model import matpower, psse

MAX_UNPACKED_BYTES = 2_000_000_000

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")

_FORMATS = "Give a PSS/E .raw or .rawx file, a MATPOWER .m or .mat file, CGMES, or a table."
_PARAMETERS = {"matpower.import.ignore-base-voltage": "false"}


@dataclass(frozen=True)
class OpenedModel:
    network: Any
    """A pypowsybl Network."""
    format: Literal["PSS/E", "MATPOWER", "CGMES"]
    base_mva: float = 100.0
    charging_pu: dict[psse.BranchKey, float] = field(default_factory=dict)
    """Of a PSS/E file's branches. PowSyBl gives it only with the line shunts added in."""


def open_model(path: Path) -> OpenedModel:
    """`path` is one file or, for CGMES, also a folder."""
    suffix = path.suffix.lower()
    try:
        if path.is_dir() or suffix in (".zip", ".xml"):
            return OpenedModel(_load(path, dict(_cgmes_profiles(path))), "CGMES")
        if suffix not in (".raw", ".rawx", ".m", ".mat"):
            raise InputError(f"{path}: this is not named like a network model. {_FORMATS}")
        content = read_file(path)
    except OSError as error:
        raise InputError(f"{path}: cannot read the model: {error.strerror}.") from None
    if suffix in (".m", ".mat"):
        case, base_mva = matpower.as_mat_file(path, content)
        return OpenedModel(_load(path, {"model.mat": case}), "MATPOWER", base_mva)
    text, base_mva, charging_pu = psse.read_case(path, decode_text(content, str(path)))
    network = _load(path, {f"model{suffix}": text.encode()})
    return OpenedModel(network, "PSS/E", base_mva, charging_pu)


def read_file(path: Path) -> bytes:
    try:
        _check_size(path, path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the model: {error.strerror}.") from None


def _cgmes_profiles(path: Path) -> Iterator[tuple[str, bytes]]:
    """Operators exchange a zip of profiles, a folder of them, or either with each one zipped."""
    files = sorted(path.iterdir()) if path.is_dir() else _with_other_profiles(path)
    waiting = [file for file in files if file.suffix.lower() in (".xml", ".zip")]
    size = sum(file.stat().st_size for file in waiting)
    _check_size(path, size)
    contents = [(file.name, file.read_bytes()) for file in waiting]
    for _ in range(2):
        unpacked = [item for item in contents if not item[0].lower().endswith(".zip")]
        for name, content in (item for item in contents if item[0].lower().endswith(".zip")):
            try:
                with zipfile.ZipFile(io.BytesIO(content)) as archive:
                    size += sum(member.file_size for member in archive.infolist())
                    _check_size(path, size)
                    unpacked += [(Path(n).name, archive.read(n)) for n in archive.namelist()]
            except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):
                raise InputError(f"{path}: {name} is damaged, encrypted or no zip file.") from None
        contents = unpacked
    profiles = [item for item in contents if item[0].lower().endswith(".xml")]
    if not profiles:
        raise InputError(f"{path}: it holds no CGMES profile, which is an .xml file. {_FORMATS}")
    for number, (name, content) in enumerate(profiles):
        yield f"{number}_{Path(name).stem}.xml", content


def _with_other_profiles(path: Path) -> list[Path]:
    """The files beside an equipment profile whose names differ only in the profile."""
    others = (path.with_name(path.name.replace("_EQ", f"_{p}")) for p in ("TP", "SSH", "SV"))
    return list(dict.fromkeys([path, *filter(Path.is_file, others)]))


def _check_size(path: Path, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        limit = f"{MAX_UNPACKED_BYTES / 1e9:g} GB"
        raise InputError(f"{path}: it unpacks to over {limit}. Export only the area that you need.")


def _load(path: Path, contents: dict[str, bytes]) -> Any:
    # It logs a note on import, and every liberty that it takes with a model's other equipment.
    logging.getLogger("powsybl").setLevel(logging.CRITICAL)
    try:
        import pypowsybl
    except ImportError:
        raise InputError(
            f"{path}: reading a network model needs pypowsybl. Install tlpe-stream with its "
            "`model` extra, or run `pip install pypowsybl`."
        ) from None
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    try:
        return pypowsybl.network.load_from_binary_buffer(packed, _PARAMETERS)
    except pypowsybl.PyPowsyblError as error:
        cause = re.sub(r"(\w+\.)+\w*Exception:? ?", "", str(error)).strip().split("\n")[0][:200]
        raise InputError(
            f"{path}: cannot be read as a network model ({cause.rstrip('.')}). Export it again, "
            "whole; CGMES needs the equipment and topology profiles, and any boundary set."
        ) from None
