"""The units and the words in which models state their branches."""

import math

IN_SERVICE_WORDS = frozenset(
    [
        "1",
        "1.0",
        "true",
        "yes",
        "y",
        "x",
        "on",
        "in",
        "closed",
        "active",
        "existing",
        "in service",
        "in-service",
        "inservice",
        "operational",
        "in operation",
        "energised",
        "energized",
        "sim",
        "si",
        "sí",
        "oui",
        "ja",
        "ativa",
        "ativo",
        "em operação",
        "en servicio",
        "en service",
        "in betrieb",
        "wahr",
        "vrai",
        "verdadeiro",
        "verdadero",
    ]
)


def in_ohms_or_siemens(
    value: float,
    unit: str,
    is_shunt: bool,
    nominal_kv: float,
    length_km: float = math.nan,
    base_mva: float = 100.0,
) -> float:
    """Of the whole line. Charging in Mvar is that at nominal voltage."""
    base_ohm = nominal_kv**2 / base_mva
    per_unit = 1 / base_ohm if is_shunt else base_ohm
    sizes = {"ohm": 1, "S": 1, "uS": 1e-6, "pu": per_unit, "percent": per_unit / 100}
    size = (sizes | {"Mvar": nominal_kv**-2})[unit.removesuffix("/km")]
    return value * size * (length_km if unit.endswith("/km") else 1)
