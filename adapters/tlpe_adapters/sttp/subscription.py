"""Which signals to ask a publisher for, and the filter expression that asks."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

from tlpe_adapters.batch import Layout
from tlpe_adapters.sttp.devices import FIRST_PHASOR, SIGNAL_TYPES, Device

_OPENING = re.compile(r"\s*FILTER\s+ActiveMeasurements\s+WHERE\b", re.I)
_NOT_A_CONDITION = re.compile(r"^\s*(FILTER\b|[\w:!.@#$-]*\s*$)|\bORDER\s+BY\b|[;{}]", re.I)
_PLAIN_NAME = re.compile(r"[\w !.:@#$-]+", re.ASCII)
"""Only these go into an expression, so that metadata cannot change its meaning."""
MAX_FILTER_CHARACTERS = 4000
_MAX_LIST_CHARACTERS = 24_000
"""With the rest of the command, under the 32 KiB that sttpapi's publisher takes."""


def condition_of(expression: str) -> str:
    """What follows WHERE in a user's filter. Raises ValueError with the remedy."""
    opening = _OPENING.match(expression)
    condition = expression[opening.end() if opening else 0 :].strip()
    if _NOT_A_CONDITION.search(condition) or len(condition) > MAX_FILTER_CHARACTERS:
        raise ValueError(
            "write one condition, as in \"FILTER ActiveMeasurements WHERE Device LIKE 'NORTH%'\", "
            f"of at most {MAX_FILTER_CHARACTERS:,} characters and without TOP or ORDER BY"
        )
    return condition


@dataclass(frozen=True)
class Subscription:
    devices: tuple[Device, ...]
    """With all their channels, but only the signals that are wanted."""
    expression: str


def subscription_to(
    devices: Sequence[Device],
    wanted_columns: Callable[[Layout], Collection[int]] | None,
    user_filter: str | None,
) -> Subscription:
    conditions = [_among("SignalType", SIGNAL_TYPES)]
    wanted = list(devices)
    if wanted_columns:
        columns = (wanted_columns(Layout(0, 0, (device.station,))) for device in devices)
        wanted = [_narrowed(d, used) for d, used in zip(devices, columns, strict=True) if used]
    if wanted != list(devices):
        conditions += _narrowest(wanted)
    if user_filter:
        conditions.append(f"({condition_of(user_filter)})")
    return Subscription(
        tuple(wanted), f"FILTER ActiveMeasurements WHERE {' AND '.join(conditions)}"
    )


def _narrowed(device: Device, columns: Collection[int]) -> Device:
    signals = (
        signal
        for signal in device.signals
        if signal.place < FIRST_PHASOR or (signal.place - FIRST_PHASOR) // 2 in columns
    )
    return replace(device, signals=tuple(signals))


def _narrowest(devices: Sequence[Device]) -> list[str]:
    """Signal by signal where a command can hold that, or else device by device, or not at all."""
    lists = {
        "ID": [signal.key for device in devices for signal in device.signals],
        "Device": [device.station.name for device in devices],
    }
    for column, names in lists.items():
        condition = _among(column, names)
        if len(condition) <= _MAX_LIST_CHARACTERS and all(map(_PLAIN_NAME.fullmatch, names)):
            return [condition]
    return []


def _among(column: str, names: Sequence[str]) -> str:
    quoted = ",".join(f"'{name}'" for name in names)
    return f"{column} IN ({quoted})"
