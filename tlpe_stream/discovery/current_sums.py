"""Finds the currents that are all that leave a bus: they sum to zero, however each one moves."""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from tlpe_stream.config.buses import MOST_CHANNELS
from tlpe_stream.discovery.signal import Signal
from tlpe_stream.discovery.signals import MIN_SAMPLES
from tlpe_stream.discovery.terminals import Terminal
from tlpe_stream.discovery.variation import Residual, group_means, is_ordinary, rms
from tlpe_stream.estimation.assumptions import LARGEST_CURRENT_SUM, SUMMED_CT_ERROR
from tlpe_stream.estimation.bus_comparison import unbalanced_share
from tlpe_stream.estimation.line_model import Complexes, Floats

# Up to so many currents of no known line, every choice is tried: with either sign, or as they are.
_MOST_SIGNED, _MOST_CHOSEN = 8, 13
_MOST_TESTED = 32
_TWINS = 0.1
# The share of the currents' variation that the sum may keep.
_CLEARLY_CLOSED, _CLOSED_WITHIN_NOISE = 0.02, 0.5
_FOLLOWS_AS_GIVEN = 0.1


def closed_sum(
    voltage: Signal, of_lines: Sequence[Terminal], others: Sequence[Signal]
) -> list[Terminal]:
    """`of_lines` are known to leave the bus, and any of `others` may. Empty if nothing closes."""
    signals = [end.current for end in of_lines] + list(others)
    if not 2 <= len(signals) <= MOST_CHANNELS:
        return []
    turn = np.exp(-1j * np.angle(voltage.values))
    currents = np.array([signal.values for signal in signals]) * turn
    currents = currents[:, np.isfinite(currents).all(axis=0)]
    if currents.shape[1] < MIN_SAMPLES:
        return []
    currents = group_means(currents[:, is_ordinary(currents)])
    known = [-1.0 if end.reversed else 1.0 for end in of_lines]
    choices = np.array([[*known, *signs] for signs in _signs(len(others))])
    choices = choices[(np.count_nonzero(choices, axis=1) >= 2)]
    # Turning every current round gives the same sum.
    choices = choices[bool(known) | (choices.sum(axis=1) >= 0)]
    gram = (currents @ currents.conj().T).real
    shares = np.einsum("ci,ij,cj->c", choices, gram, choices)
    shares /= (choices**2 * gram.diagonal()).max(axis=1)
    likeliest = choices[np.argsort(shares)[:_MOST_TESTED]]
    misfits = [_misfit(currents, signs, len(known)) for signs in likeliest]
    if not np.isfinite(misfits).any():
        return []
    best = zip(signals, likeliest[np.argmin(misfits)], strict=True)
    return [Terminal(voltage, signal, bool(sign < 0)) for signal, sign in best if sign]


def _signs(count: int) -> list[tuple[int, ...]]:
    """For each current: 1 as it is, -1 reversed, or 0 if it is not of this bus."""
    options = (1, 0, -1) if count <= _MOST_SIGNED else (1, 0) if count <= _MOST_CHOSEN else (1,)
    return list(product(options, repeat=count))


def _misfit(currents: Complexes, signs: Floats, known: int) -> float:
    """Infinite unless these currents close."""
    members = (signs[:, None] * currents)[signs != 0]
    share = unbalanced_share(members)
    if not share < LARGEST_CURRENT_SUM or ((signs[known:] < 0).any() and _cancel_in_pairs(members)):
        return np.inf
    largest_a = max(map(rms, members))
    left = Residual.of(_without_ct_errors(members) / largest_a)
    unexplained = left.size / (members.std(axis=1).max() / largest_a + 1e-12)
    # Of many choices, some sum to little by chance. Taking all as they are is only one choice.
    is_as_given = (signs[known:] == 1).all()
    is_closed = (
        unexplained < (_FOLLOWS_AS_GIVEN if is_as_given else _CLEARLY_CLOSED)
        and left.could_be_noise
    ) or (left.is_surely_noise and (is_as_given or unexplained < _CLOSED_WITHIN_NOISE))
    return share * left.size if is_closed or unexplained < _CLEARLY_CLOSED / 2 else np.inf


def _cancel_in_pairs(members: Complexes) -> bool:
    """As parallel circuits do, once one of them is turned round."""
    return any(unbalanced_share(np.array(pair)) < _TWINS for pair in combinations(members, 2))


def _without_ct_errors(members: Complexes) -> Complexes:
    """What is left of the sum, once each current may be off by a likely gain."""
    total = members.sum(axis=0)
    gram = members.conj() @ members.T / len(total)
    ridge = (total.std() / SUMMED_CT_ERROR) ** 2 + 1e-12 * gram.diagonal().real.max()
    errors = np.linalg.solve(gram + ridge * np.eye(len(gram)), members.conj() @ total / len(total))
    return total - errors @ members
