"""Turns any MATPOWER case into the one kind that PowSyBl reads: a .mat file with a struct `mpc`."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, savemat
from scipy.io.matlab import MatReadError

from tlpe_adapters.errors import InputError
from tlpe_adapters.recordings.text_encoding import decode_text

_TABLES = ("bus", "gen", "branch")
_COMMENT = re.compile(r"('[^'\n]*')|%.*")


def as_mat_file(path: Path, content: bytes) -> tuple[bytes, float]:
    """The file, and the case's base in MVA."""
    try:
        is_script = path.suffix.lower() == ".m"
        case = _of_script(path, decode_text(content, str(path))) if is_script else _of_mat(content)
        base_mva = float(case["baseMVA"])
        mpc = {name: np.atleast_2d(np.asarray(case[name], float)) for name in _TABLES}
    except (ValueError, LookupError, TypeError, OSError, MatReadError, NotImplementedError):
        raise InputError(
            f"{path}: this is no MATPOWER case of version 2, with baseMVA, bus, gen and branch. "
            "Save it with `savecase`, as .m or as a .mat file of version 7 or earlier."
        ) from None
    if len(names := case.get("bus_name", ())) == len(mpc["bus"]):
        mpc["bus_name"] = np.array([[str(name)] for name in names], dtype=object)
    file = io.BytesIO()
    savemat(file, {"mpc": {"version": "2", "baseMVA": base_mva, **mpc}})
    return file.getvalue(), base_mva


def _of_mat(content: bytes) -> dict[str, Any]:
    variables = loadmat(io.BytesIO(content), simplify_cells=True)
    structs = (value for value in variables.values() if isinstance(value, dict))
    return next((struct for struct in structs if "branch" in struct), variables)


def _of_script(path: Path, text: str) -> dict[str, Any]:
    """Reads the tables that `savecase` writes. The script is not run."""
    text = _COMMENT.sub(lambda found: found[1] or "", text).replace("...\n", " ")
    if re.search(r"\.(bus|branch)\s*\([^=\n]*\)\s*=(?!=)", text):
        raise InputError(
            f"{path}: it changes its own tables by calculation, which is not followed. "
            "Load it in MATPOWER and write it out with `savecase`."
        )
    case: dict[str, Any] = dict(re.findall(r"\.(baseMVA)\s*=\s*([^;\s]+)", text))
    for name, table in re.findall(r"\.(bus|gen|branch)\s*=\s*\[([^\]]*)\]", text):
        rows = (row.replace(",", " ").split() for row in re.split(r"[;\n]", table))
        case[name] = [[float(cell) for cell in row] for row in rows if row]
    if names := re.search(r"\.bus_name\s*=\s*\{([^}]*)\}", text):
        case["bus_name"] = re.findall(r"'((?:[^'\n]|'')*)'", names[1])
    return case
