"""A coupled circuit's currents, as a line sees them: which end lies beside which of its own."""

import numpy as np
from numpy.typing import NDArray

from tlpe_stream.alignment.lanes import Lane
from tlpe_stream.config import EndConfig, LineConfig
from tlpe_stream.config.channels import loosely
from tlpe_stream.estimation.assumptions import LARGEST_PAIR_MISMATCH, OPEN_CIRCUIT_SIEMENS
from tlpe_stream.estimation.line_model import I_FROM, I_TO, V_FROM, V_TO


class Neighbour:
    def __init__(self, line: LineConfig, circuit: LineConfig | None) -> None:
        """Without `circuit`, as when it is not being followed, its currents stay unknown."""
        self.circuit = circuit
        self.lanes: list[Lane] = []
        self._first_terms: list[int] = []
        self._is_crossed = circuit and _is_crossed_by_name(line, circuit)
        self._last = np.zeros((2, 1), np.complex64)
        self._has_zero_sequence = False
        if not circuit:
            return
        v_from, i_from, v_to, i_to = circuit.channels
        rows = [Lane(i_from), Lane(i_to)]
        self._has_zero_sequence = line.has_phases and i_from.has_phases and i_to.has_phases
        if self._has_zero_sequence:
            rows += [Lane(current, is_zero_sequence=True) for current in (i_from, i_to)]
        if self._is_crossed is None:
            rows += [Lane(v_from), Lane(v_to)]
        for row in rows:
            self._first_terms.append(len(self.lanes))
            self.lanes += [row._replace(channel=term) for term in row.channel.terms]

    def currents(
        self, own: NDArray[np.complex64], theirs: NDArray[np.complex64]
    ) -> NDArray[np.complex64]:
        """(positive and zero sequence, ends, slots), from the line's channels and `lanes`."""
        currents = np.full((2, 2, own.shape[1]), np.nan, np.complex64)
        if not (self.lanes and own.shape[1]):
            return currents
        theirs = np.add.reduceat(theirs, self._first_terms)
        positive = theirs[:2]
        given = currents[: 1 + self._has_zero_sequence]
        given[:] = theirs[: 2 * len(given)].reshape(given.shape)
        repeats = positive == np.hstack([self._last, positive[:, :-1]])
        self._last = positive[:, -1:].copy()
        if np.count_nonzero(np.diff(own[I_FROM])) > own.shape[1] // 2:  # so these should move too
            given[:, repeats & (positive != 0)] = np.nan
        is_open = (np.abs(positive) < OPEN_CIRCUIT_SIEMENS * np.abs(own[V_FROM])).all(axis=0)
        # A circuit that is earthed at both ends still carries the zero sequence induced in it.
        currents[0][:, is_open] = 0
        if self._is_crossed is None:
            known = ~(is_open | np.isnan(own.sum(axis=0) + theirs.sum(axis=0)))
            if known.any():
                self._is_crossed = _is_crossed_by_data(
                    own[:, known], positive[:, known], theirs[-2:, known]
                )
        if self._is_crossed is None:
            currents[..., ~is_open] = np.nan
        return currents[:, ::-1] if self._is_crossed else currents


def _is_crossed_by_name(line: LineConfig, circuit: LineConfig) -> bool | None:
    for names in (_voltage, _stations):
        own_from, own_to = names(line.from_end), names(line.to_end)
        its_from, its_to = names(circuit.from_end), names(circuit.to_end)
        is_alike = bool(own_from & its_from or own_to & its_to)
        is_crossed = bool(own_from & its_to or own_to & its_from)
        if is_alike != is_crossed:
            return is_crossed
    return None


def _voltage(end: EndConfig) -> set[str]:
    return {end.voltage.key}


def _stations(end: EndConfig) -> set[str]:
    channels = [term for channel in end.channels for term in channel.terms]
    named = {loosely(name).split("/")[0] for c in channels for name in c.channel}
    return named | {f"IDCODE {c.idcode}" for c in channels if c.idcode is not None}


def _is_crossed_by_data(
    own: NDArray[np.complex64],
    its_currents: NDArray[np.complex64],
    its_voltages: NDArray[np.complex64],
) -> bool | None:
    """Circuits that share no bus are taken as configured. None while undetermined."""
    voltages = own[[V_FROM, V_TO]]
    alike, crossed = (
        float(np.median(np.abs(paired / voltages - 1).max(axis=0)))
        for paired in (its_voltages, its_voltages[::-1])
    )
    if min(alike, crossed) > LARGEST_PAIR_MISMATCH:
        return False
    if 2 * min(alike, crossed) < max(alike, crossed):
        return crossed < alike
    # The drop is lost among the ratio errors, but circuits between two buses share its direction.
    series, its_series = own[I_FROM] - own[I_TO], its_currents[0] - its_currents[1]
    if np.median(np.abs(series)) < np.median(np.abs(own[I_FROM] + own[I_TO])):
        return None
    return bool(np.median((its_series / series).real) < 0)
