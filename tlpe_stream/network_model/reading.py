"""Lists the lines of a network model, whatever its format and however it is packed."""

from pathlib import Path

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.text_encoding import decode_text
from tlpe_stream.config import ModelConfig
from tlpe_stream.network_model.branches import NetworkModel
from tlpe_stream.network_model.files import File, Unpacker
from tlpe_stream.network_model.formats import cgmes, matpower, psse, rawx
from tlpe_stream.network_model.formats.profiles import is_needed, is_profile
from tlpe_stream.network_model.tables.table import read_table

_CASES = (".raw", ".rawx", ".m", ".mat")
_TABLES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_FORMATS = (
    "Give a PSS/E .raw or .rawx file, a MATPOWER .m or .mat file, the .xml files of CGMES, or a "
    "table of branches as CSV or a workbook."
)
# Written without padding, these take more memory for their size than CGMES does.
_CASE_WEIGHT, _TABLE_WEIGHT = 2, 8
_MOST_LISTED = 5


def read_model(path: Path, options: ModelConfig = ModelConfig()) -> NetworkModel:
    unpacker = Unpacker(path, options.max_size_mb and options.max_size_mb * 1_000_000)
    files = unpacker.files()
    xml = [file for file in files if file.suffix == ".xml"]
    if profiles := [file for file in xml if is_profile(unpacker.head(file))]:
        return _read_cgmes(path, profiles, unpacker)
    for suffixes in (_CASES, _TABLES, (".txt",)):
        if found := [file for file in files if file.suffix in suffixes]:
            return _read_file(_the_one(path, found), unpacker, options)
    if xml:
        return _read_cgmes(path, xml, unpacker)
    problem = (
        "this is not named like a" if [f.name for f in files] == [str(path)] else "it holds no"
    )
    raise InputError(f"{path}: {problem} network model. {_FORMATS}")


def _read_cgmes(path: Path, files: list[File], unpacker: Unpacker) -> NetworkModel:
    needed = (file for file in files if is_needed(unpacker.head(file)))
    # An archive often still lies beside what was unpacked from it.
    names = {unpacker.read(file): file.name for file in needed}
    return cgmes.read_profiles(str(path), {name: content for content, name in names.items()})


def _the_one(path: Path, files: list[File]) -> File:
    if len(files) > 1:
        listed = ", ".join(file.name.removeprefix(str(path))[1:] for file in files[:_MOST_LISTED])
        raise InputError(f"{path}: it holds {len(files)} models, such as {listed}. Give just one.")
    return files[0]


def _read_file(file: File, unpacker: Unpacker, options: ModelConfig) -> NetworkModel:
    if file.suffix not in _CASES:
        return read_table(file.name, unpacker.read(file, _TABLE_WEIGHT), options)
    content = unpacker.read(file, _CASE_WEIGHT)
    if file.suffix == ".mat":
        for unpacked in matpower.packed_variables(content):
            unpacker.read(file._replace(open=unpacked), _CASE_WEIGHT)
        return matpower.read_mat(file.name, content).model()
    read = {".raw": psse.read_raw, ".rawx": rawx.read_rawx, ".m": matpower.read_script}[file.suffix]
    return read(file.name, decode_text(content, file.name, options.encoding)).model()
