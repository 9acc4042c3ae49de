"""Puts arrays and complex numbers into JSON types, and takes them out again."""

import base64
from typing import Any

import numpy as np

_PLAIN = frozenset([float, int, bool, str, type(None)])


def packed(value: Any) -> Any:
    """Tuples become lists. Real arrays are kept in single precision, which is ample for noise."""
    if isinstance(value, complex):
        return {"$complex": [float(value.real), float(value.imag)]}
    if isinstance(value, dict):
        return {key: item if type(item) in _PLAIN else packed(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [item if type(item) in _PLAIN else packed(item) for item in value]
    if isinstance(value, np.ndarray):
        kind = {"b": "?", "f": "<f4", "c": "<c16"}[value.dtype.kind]
        content = base64.b64encode(value.astype(kind).tobytes()).decode()
        return {"$array": [kind, list(value.shape), content]}
    return value.item() if isinstance(value, np.generic) else value


def unpacked(value: Any) -> Any:
    match value:
        case {"$array": [kind, shape, content]}:
            array = np.frombuffer(base64.b64decode(content), kind).reshape(shape)
            return array.astype(float if kind == "<f4" else kind)
        case {"$complex": [real, imag]}:
            return complex(real, imag)
        case dict():
            return {key: unpacked(item) for key, item in value.items()}
        case list():
            return [unpacked(item) for item in value]
    return value
