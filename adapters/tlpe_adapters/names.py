"""Names of stations and channels, as configuration frames and files hold them."""

from collections import Counter
from collections.abc import Sequence

CFG2_NAME_BYTES = 16


class Spellings(dict[str, str]):
    """Gives each name as it was first spelt, since historians and people ignore letter case."""

    def __getitem__(self, name: str) -> str:
        return self.setdefault(name.casefold(), name)


def decode_name(field: bytes) -> str:
    text = field.partition(b"\0")[0].strip()
    try:
        return text.decode()
    except UnicodeDecodeError:  # older devices use a code page of their own
        return text.decode("latin-1")


def as_in_cfg2(name: str) -> str:
    """What is left of a name that a device cuts to fit."""
    return decode_name(name.encode(errors="replace")[:CFG2_NAME_BYTES])


def decode_whole_name(field: bytes) -> str:
    """With what follows a NUL, which is usually left over from an earlier name."""
    return decode_name(field.replace(b"\0", b""))


def kept_distinct(names: Sequence[str], whole_names: Sequence[str]) -> list[str]:
    """Names that differ only after a NUL are taken whole."""
    counts = Counter(names)
    return [w if counts[name] > 1 else name for name, w in zip(names, whole_names, strict=True)]
