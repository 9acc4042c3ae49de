"""The kernels' cache, as a power cut or a full disk leaves it."""

import errno
import importlib.util
import os
import sys

import pytest

SOURCE = """
from tlpe_adapters.compiling import kernel

@kernel
def scaled(number):
    return {factor} * number
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports the kernel afresh, as a new process would."""
    path = tmp_path / "scaling.py"
    path.write_text(SOURCE.format(factor=2))
    monkeypatch.setattr("numba.config.CACHE_DIR", "")

    def start():
        spec = importlib.util.spec_from_file_location("scaling", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "scaling", module)
        spec.loader.exec_module(module)
        return module.scaled

    return start


def with_zeroed_machine_code(content):
    code = content.index(b"\x7fELF") + 64
    return content[:code] + bytes(512) + content[code + 512 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda _: b""),
        ("nbc", lambda _: b""),
        ("nbi", lambda content: bytes(len(content))),
        ("nbc", lambda content: content[: len(content) // 2]),
        ("nbc", with_zeroed_machine_code),
    ],
    ids=["empty index", "empty code", "zeroed index", "half the code", "zeroed code"],
)
def test_a_damaged_entry_is_compiled_again_and_mended(start, tmp_path, suffix, damage):
    start()(1)
    (entry,) = tmp_path.glob(f"__pycache__/*.{suffix}")
    entry.write_bytes(damage(entry.read_bytes()))

    recompiled = start()
    assert (recompiled(3), recompiled.stats.cache_hits.total()) == (6, 0)
    cached = start()
    assert (cached(3), cached.stats.cache_hits.total()) == (6, 1)


def test_a_full_disk_neither_fails_a_kernel_nor_revives_its_old_code(start, tmp_path, monkeypatch):
    """numba writes the index first, which then names the code of the earlier release."""
    start()(1)
    (tmp_path / "scaling.py").write_text(SOURCE.format(factor=10))
    replace = os.replace

    def replace_all_but_code(source, target):
        if str(target).endswith(".nbc"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace_all_but_code)

    assert [start()(3), start()(3)] == [30, 30]
