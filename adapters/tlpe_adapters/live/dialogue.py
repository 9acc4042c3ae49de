"""Which command to send a device, and when. No I/O: the caller brings the time and the news.

The order is stop, send CFG-2, start. Nothing waits on an answer, because devices ignore commands
freely: a request is repeated, with CFG-3 as every second try, and data is started regardless.
The header frame is never asked for.
"""

import math

from tlpe_adapters.batch import Batch
from tlpe_adapters.c37118.decoder import Decoded
from tlpe_adapters.c37118.envelope import Command

RETRY_S = 2.0
_CHANGE_BIT = 0x0400
_DEVICE_ERROR_BIT = 0x4000


class Dialogue:
    """One connection's commands."""

    def __init__(self, *, has_config_file: bool) -> None:
        self.has_data = False
        self._has_config_file = has_config_file
        self._has_stopped = False
        self._wants_config = True
        self._wants_cfg3 = False
        self._has_asked_for_long_names = False
        self._may_give_up = has_config_file
        self._unanswered = 0
        self._change_is_flagged = False
        self._asked_at = self._started_at = -math.inf

    def hear(self, delivery: Decoded) -> None:
        self.has_data |= self._started_at > -math.inf and bool(delivery.batches or delivery.misfits)
        self._wants_cfg3 |= delivery.needs_cfg3
        # Data that decode prove nothing of their scales, unless the user's file vouches for them.
        gives_up = self._may_give_up and bool(delivery.batches) and self._unanswered >= 2
        if delivery.has_configuration or gives_up:
            self._wants_config, self._unanswered = False, 0
        if delivery.misfits and not delivery.has_configuration:
            self._wants_config = True
        if delivery.batches:
            is_flagged = any(map(_flags_a_change, delivery.batches))
            # Devices differ on when in the flag's minute the change comes, so ask throughout.
            self._wants_config |= is_flagged or self._change_is_flagged
            if self._change_is_flagged and not is_flagged:
                self._asked_at = -math.inf
            self._change_is_flagged = is_flagged
            self._may_give_up &= not is_flagged

    def ask_for_long_names(self) -> None:
        """Once, and not before the data flow, since a device may take it amiss."""
        if self.has_data and not self._has_asked_for_long_names:
            self._wants_cfg3 = self._has_asked_for_long_names = True

    def next_command(self, now_s: float) -> Command | None:
        """One at a time, as simple devices read only the first command of a TCP segment."""
        if not self._has_stopped:
            self._has_stopped = True
            return Command.STOP
        if self._wants_config and now_s - self._asked_at >= RETRY_S:
            self._asked_at = now_s
            self._unanswered += 1
            return Command.SEND_CFG2 if self._unanswered % 2 else Command.SEND_CFG3
        if self._wants_cfg3:
            self._wants_cfg3 = False
            return Command.SEND_CFG3
        may_start = not self._wants_config or self._has_config_file or self._unanswered > 1
        if may_start and not self.has_data and now_s - self._started_at >= RETRY_S:
            self._started_at = now_s
            return Command.START
        return None


def _flags_a_change(batch: Batch) -> bool:
    """A concentrator fills an absent station's STAT with ones, which flags nothing."""
    return bool((batch.stat & (_CHANGE_BIT | _DEVICE_ERROR_BIT) == _CHANGE_BIT).any())
