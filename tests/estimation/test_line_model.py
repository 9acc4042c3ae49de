import numpy as np
import pytest

from tlpe_stream.estimation import line_model as model
from tlpe_stream.estimation.steady_fit import fit_steady_line

LINE = model.LineParameters(5.0, 60.0, 700e-6)
VOLTAGE, CURRENT = 0.02 - 0.004j, -0.01 + 0.006j
GAINS = 1 / (1 + np.array([VOLTAGE, CURRENT, -VOLTAGE, -CURRENT]) / 2)


def phasors(swing):
    v_from = 2e5 * np.exp(1j * np.linspace(0, 9, 200))
    v_to = 0.99 * v_from * np.exp(-0.2j * (1 + swing * np.sin(np.arange(200) / 7)))
    i_from, i_to = model.terminal_currents(v_from, v_to, LINE)
    return np.array([v_from, i_from, v_to, i_to])


def test_the_true_terms_give_the_pi_section_exactly():
    read = model.branch_terms(GAINS[:, None] * phasors(0.2))
    assert read == pytest.approx(model.with_gains(model.branch_terms(phasors(0.2)), GAINS))
    terms = model.true_terms(read, VOLTAGE, CURRENT)
    assert terms[model.DROP] / model.series_current(terms) == pytest.approx(5 + 60j)
    assert terms[model.SHUNT] == pytest.approx(700e-6j)


def test_a_reactor_at_one_end_reads_as_opposite_mismatches():
    read = phasors(0.2)
    read[model.I_FROM] += -300e-6j * read[model.V_FROM]
    found = fit_steady_line(model.branch_terms(read))
    expected = model.unequal_shunts_mismatch(5 + 60j, -300e-6j)
    assert found.voltage_mismatch == pytest.approx(expected, rel=0.02)
    assert found.current_mismatch == pytest.approx(-expected, rel=0.02)


def test_the_steady_fit_finds_mismatches_only_where_the_load_moves():
    both = np.stack([phasors(0.2), phasors(0.0)], axis=1) * GAINS[:, None, None]
    noise = np.random.default_rng(0).normal(0, 2e-5, both.shape)
    found = fit_steady_line(model.branch_terms(both * (1 + noise)))
    assert found.voltage_mismatch == pytest.approx([VOLTAGE, 0], abs=5e-4)
    assert found.current_mismatch == pytest.approx([CURRENT, 0], abs=5e-4)
