"""The parts of the screening, on plain arrays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_fband._recording.faults import Faults, find_huge, too_costly
from mne_fband._recording.overlap import chain_length, chain_spans, part_of
from mne_fband._recording.passband import Passband, find_passband, shared_range
from mne_fband._recording.source import Span

FREQS = np.arange(513) / 4


def noise(seed=0):
    return np.random.default_rng(seed).standard_normal((4, 2000))


@given(st.integers(0, 2**31))
def test_noise_has_no_faults(seed):
    assert Faults.of(0, 0, noise(seed), 16) == ([], [], [])


@given(st.integers(0, 1900), st.integers(2, 100))
def test_a_flat_run_is_found_to_the_sample(start, length):
    data = noise()
    data[2, start : start + length] = 0.5
    expected = [(2, Span(3, 10 + start, 10 + start + length))] if length >= 16 else []
    assert Faults.of(3, 10, data, 16).flats == expected


def test_a_glitch_is_a_spike_but_a_slow_wave_as_large_is_not():
    data = noise()
    data[0, 500] += 1000
    data[1, 500:521] += 1000 * np.hanning(21)
    assert Faults.of(0, 0, data, 16).spikes == [(0, Span(0, 500, 501))]


@pytest.mark.parametrize(("n_channels", "places"), [(1, set()), (4, {700})])
def test_a_jump_needs_most_channels(n_channels, places):
    data = noise()
    data[:n_channels, 700:] += 40
    assert {span.start for _, span in Faults.of(0, 0, data, 16).jumps} == places


@pytest.mark.parametrize(("n_loud", "huge"), [(2, True), (30, False)])
def test_what_is_common_is_no_artefact(n_loud, huge):
    sizes = np.zeros((1, 1, 100))
    sizes[..., :n_loud] = 35
    assert find_huge(sizes, np.zeros((1, 100), bool))[0].sum() == huge * n_loud


def test_a_gap_in_all_channels_costs_none_of_them():
    assert too_costly(np.array([0.3, 0.3, 0.3, 0.6, 1])).tolist() == [0, 0, 0, 1, 1]


@given(st.lists(st.integers(0, 200), min_size=1, max_size=8))
def test_chains_hold_each_sample_once(starts):
    spans, origins = (
        [Span(k, 0, 30) for k in range(len(starts))],
        dict(enumerate(starts)),
    )

    def samples(links):
        return {origins[x.segment] + k for x in links for k in range(x.start, x.stop)}

    chains = chain_spans(spans, origins)
    assert sum(map(chain_length, chains)) == len(samples(spans))
    for chain in chains:
        assert samples(part_of(chain, 5, 25)) == set(sorted(samples(chain))[5:25])


def found(gain, stated=(0, 128)):
    power = gain / FREQS.clip(0.25) ** 1.5
    return find_passband(FREQS, [power[None]], stated, 128, True)


def test_an_unfiltered_spectrum_keeps_its_range():
    assert found(1).limits == (0, 128)


def test_an_unstated_low_pass_is_found_by_its_stop_band():
    passband = found(np.where(FREQS <= 30, 1, 1e-8))
    assert passband.limits == pytest.approx((0, 30), abs=2)


@pytest.mark.parametrize("order", [2, 4])
def test_the_order_of_a_stated_butterworth_is_read(order):
    passband = found((1 + (FREQS / 30) ** (2 * order)) ** -2, (0, 30))
    assert passband.high_exponent == pytest.approx(2 * order, rel=0.15)
    loss = 20 * np.log10(1 + (passband.flat[1] / 30) ** (2 * order))
    assert loss == pytest.approx(0.5, abs=0.2)
    assert passband.spoils((20, 30))
    assert not passband.spoils((8, 12))


def test_only_corners_that_differ_narrow_the_shared_range():
    assert shared_range([Passband(1, 40), Passband(1, 30)]) == (1, 24)
