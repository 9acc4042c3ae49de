"""Names of stations and channels, as configuration frames hold them."""

CFG2_NAME_BYTES = 16


def decode_name(field: bytes) -> str:
    text = field.partition(b"\0")[0].strip()
    try:
        return text.decode()
    except UnicodeDecodeError:  # older devices use a code page of their own
        return text.decode("latin-1")


def as_in_cfg2(name: str) -> str:
    """What is left of a name that a device cuts to fit."""
    return decode_name(name.encode(errors="replace")[:CFG2_NAME_BYTES])
