"""Effect sizes, leading channels and lagged pairs."""

from functools import partial
from pathlib import Path

import mne
import numpy as np
import pytest
from scipy import signal

import mne_fband as fb
from mne_fband._edges.method.components import find_leading
from mne_fband._edges.plot_maps import choose_pairs
from mne_fband.model import Band, blocks, ramp

from ..formats.samples import FOLDER as SAMPLES
from ..helpers import GROUND, NAMES, QUICK, TRUTH, simulate, with_data
from ..validation import band_maps
from ..validation.common import repeat


def maps_of(raw, **options):
    bands = fb.compute_bands(raw, **QUICK)
    return bands, fb.compute_contributions(raw, bands, n_bootstraps=99, **options)


def test_the_effect_keeps_growing_and_only_the_strongest_lead():
    source = Band(*TRUTH, 1e-6, course=blocks(6, 0, 1), pattern=[10, 10, 3, 1, 0])
    maps = maps_of((GROUND + source).sample(240, sfreq=100, n_channels=5, rng=0))[1]
    assert len(maps.edges) == 2
    for effects, significant, leading in zip(
        maps.effect_size, maps.significant, maps.leading, strict=True
    ):
        assert np.all(np.diag(effects)[1:-1] > 1.3 * np.diag(effects)[2:])
        assert list(np.diag(significant)) == [True] * 4 + [False]
        assert list(leading) == [True] * 2 + [False] * 3
    table = maps.to_data_frame().query("leading")
    assert list(table["channel_a"]) == list(table["channel_b"]) == ["0", "1"] * 2


def test_the_truly_strongest_channel_leads_at_the_stated_confidence():
    rng, missed = np.random.default_rng(0), 0
    for _ in range(400):
        terms = 5 + rng.standard_normal((64, 6)) + rng.standard_normal((64, 1))
        missed += not find_leading(terms.mean(axis=0), np.zeros(6), terms, 4, 0.1)[0]
    assert 0.03 < missed / 400 < 0.12


def test_a_slow_edge_has_a_channel_behind_it():
    slow = Band(*TRUTH, 5e-7, course=ramp(0.1, 1), coherence=0)
    maps = maps_of((GROUND + slow).sample(120, sfreq=100, n_channels=4, rng=0))[1]
    assert len(maps.edges)
    assert maps.leading.any(axis=1).all()


@pytest.fixture(scope="module")
def delayed():
    info = mne.create_info(NAMES, 100, "eeg").set_montage("colin27_1020")
    source = Band(*TRUTH, 3e-6, course=blocks(6, 0.05, 1), lags=[0, 0, 0.03, 0.03])
    raw = (GROUND + source).sample(120, info, rng=0)
    bands, maps = maps_of(raw)
    return raw, bands, maps, maps_of(raw, pairs="lagged")[1]


def test_lagged_pairs_ignore_what_arrives_at_once(delayed, tmp_path):
    _, _, maps, lagged = delayed
    assert maps.significant.all()
    late = np.array([0, 0, 1, 1])
    assert (
        lagged.significant == ((late[:, None] != late) | np.eye(4, dtype=bool))
    ).all()
    np.testing.assert_allclose(
        *(np.diagonal(x.effect_size, 0, 1, 2) for x in (maps, lagged))
    )
    lagged.save(tmp_path / "lagged.h5")
    assert fb.read_contributions(tmp_path / "lagged.h5") == lagged


def test_copies_of_a_channel_are_no_lagged_pair(raw):
    copies = with_data(raw, raw.get_data()[[0, 0, 1, 1]] * [[1], [-3], [1], [1]])
    lagged = maps_of(copies, pairs="lagged")[1]
    assert not lagged.significant[:, [0, 2], [1, 3]].any()
    assert np.isfinite(lagged.effect_size).all()


def test_figures_and_the_report_show_leaders_and_lagged_pairs(delayed):
    raw, bands, maps, lagged = delayed
    legend = [text.get_text() for text in lagged.plot_topomap().legends[0].get_texts()]
    assert legend[::2] == ["Leading channel (95%)", "Lagged pair, from its leader"]
    for report in (
        fb.make_report(None, bands, maps, lagged=lagged),
        fb.make_report(None, bands, lagged),
    ):
        assert "<td>4 of 6</td>" in " ".join(report.get_contents()[2])
    with pytest.raises(ValueError, match="pairs='lagged'"):
        fb.make_report(raw, bands, maps, lagged=maps)


def test_a_group_can_be_tested_for_lagged_pairs(delayed):
    cohort = [delayed[0]] * 2
    group = fb.compute_group_bands(cohort, **QUICK)
    maps = fb.compute_group_contributions(
        cohort, group, pairs="lagged", n_bootstraps=39
    )
    assert maps.pairs == "lagged"
    lower = maps.share_significant[np.abs(maps.edges - TRUTH[0]).argmin()]
    assert list(lower[0]) == [1, 0, 1, 1]


def test_the_published_method_has_leaders_but_no_lagged_pairs():
    raw = simulate(48, 40, pattern=[1, 1, 0, 0])
    bands = fb.compute_bands(
        raw, "meba", window=2, step=0.25, widths=[2], standardize=False, **QUICK
    )
    maps = fb.compute_contributions(raw, bands, n_bootstraps=39)
    assert not maps.leading[np.abs(maps.edges - TRUTH[1]).argmin(), 2:].any()
    assert maps.leading[np.abs(maps.edges - TRUTH[1]).argmin(), :2].any()
    with pytest.raises(ValueError, match="method='relative'"):
        fb.compute_contributions(raw, bands, pairs="lagged")
    with pytest.raises(ValueError, match="'all', 'lagged'"):
        fb.compute_contributions(raw, bands, pairs="imag")


def test_a_file_of_version_1_has_no_leaders():
    maps = fb.read_contributions(SAMPLES / "v1-contributions.h5")
    assert (maps.pairs, maps.leading) == ("all", None)
    assert "leading" not in maps.to_data_frame()


def test_a_bands_map_is_each_channels_swing(demo, tmp_path):
    raw, bands, maps = demo
    low, high = bands.get_band("alpha")
    size = round(2 * raw.info["sfreq"])
    freqs, _, power = signal.spectrogram(
        raw.get_data(), size / 2, "hann", size, size // 2
    )
    plain = np.std(10 * np.log10(power[:, (freqs >= low) & (freqs <= high)].mean(1)), 1)
    swing, (first, last) = maps.get_map("alpha"), maps.get_map_intervals("alpha").T
    assert swing == pytest.approx(plain, abs=0.3)
    assert np.all((first < swing) & (swing < last))
    assert np.all(maps.get_map_intervals("Alpha", 0.5)[:, 0] > first)
    assert maps.get_map((7, 14)).tolist() == swing.tolist()
    assert maps.get_map("gamma") is maps.compare_edges((30, 40)) is None
    with pytest.raises(ValueError, match="band must be one of 'alpha'"):
        maps.get_map("alfa")
    maps.save(tmp_path / "maps.h5")
    assert fb.read_contributions(tmp_path / "maps.h5") == maps
    drawn = maps.plot_map().axes[1].lines[0].get_ydata()
    assert drawn.tolist() == sorted(swing, reverse=True)


def test_an_old_file_says_that_it_has_no_map_of_a_band():
    path = Path(__file__).parents[1] / "formats" / "v2-lagged.h5"
    with pytest.raises(ValueError, match="Compute the contributions again"):
        fb.read_contributions(path).get_map("alpha")


def test_two_sources_are_told_from_one():
    one, two = (
        np.mean(repeat(partial(band_maps.told_apart, n, 20, 60), "dipoles", 4), axis=0)
        for n in (1, 2)
    )
    assert one[0] < 0.5 < two[0]
    assert two[1] >= 0.5


def test_the_table_and_the_figure_say_whether_the_edges_differ(demo):
    maps = demo[2]
    pvalue, table = maps.compare_edges("alpha"), maps.to_data_frame()
    for edge, other in zip(demo[1].get_band("alpha"), ("upper", "lower"), strict=True):
        assert set(table.loc[table.edge == edge, f"pvalue_against_{other}"]) == {pvalue}
    note = maps.plot_topomap("alpha").legends[0].get_title().get_text()
    assert f"differ within chance (p = {pvalue:.2g})" in note


def test_an_effect_is_the_swing_in_the_half_of_the_band():
    raw = simulate(240, pattern=[1, 0, 0, 0])
    maps = fb.compute_contributions(raw, [7.75, 11.75], n_bootstraps=19, rng=0)
    power = signal.spectrogram(raw.get_data(), 128, "hann", 256, 128)[2]
    halves = [power[:, k : k + 4].mean(axis=1) for k in (16, 20)]
    effects = np.diagonal(maps.effect_size, 0, 1, 2)
    assert effects == pytest.approx(np.std(10 * np.log10(halves), axis=2), abs=0.05)
    assert maps.effect_size[:, 1, 2:] == pytest.approx(np.ones((2, 2)), abs=0.9)


def test_plain_frequencies_name_their_band_and_its_leaders(delayed):
    raw = delayed[0]
    maps = fb.compute_contributions(raw, (8, 12), pairs="lagged", rng=0)
    early, late = raw.ch_names[:2], raw.ch_names[2:]
    assert set(maps.get_top_pairs("alpha", 4)) == {(a, b) for a in early for b in late}
    assert (maps.direction[:, :2, 2:] > 3).all()
    np.testing.assert_array_equal(maps.direction, -maps.direction.mT)
    assert maps.get_map("alpha").shape == (4,)
    assert "direction" in maps.to_data_frame()
    assert np.isnan(delayed[2].direction).all()
    single = fb.compute_contributions(raw, 12, n_bootstraps=39, rng=0)
    assert np.diag(single.significant[0]).all()


@pytest.mark.parametrize(
    ("frequencies", "message"),
    [
        ([12, 8], "rising order"),
        ([], "rising order"),
        ([[4, 8], [8, 12]], "one list"),
        ([8, np.nan], "finite"),
        ([0.2, 4], "at 0.2 Hz.*choose from 1.50"),
        ([8, 70], "at 70.00 Hz"),
    ],
)
def test_bad_frequencies(raw, frequencies, message):
    with pytest.raises(ValueError, match=message):
        fb.compute_contributions(raw, frequencies)


def test_blinks_do_not_lead_the_pairs_at_an_edge_of_alpha():
    back, front = [0, 0, 1, 1], [1, 1, 0, 0]
    alpha = Band(*TRUTH, 2e-6, course=blocks(6, 0.1, 1), pattern=back)
    blinks = Band(0, 7.5, 2e-5, course=blocks(6, 1, 0), pattern=front)
    raw = (GROUND + alpha + blinks).sample(120, sfreq=100, n_channels=4, rng=0)
    maps = fb.compute_contributions(raw, TRUTH, n_bootstraps=39, rng=0)
    assert maps.get_top_pairs("alpha, lower edge", 1) == [("2", "3")]
    assert not maps.significant[:, 0, 1].any()


def test_one_faulty_electrode_does_not_lead_a_cohort():
    cohort = [simulate(40, pattern=[0, 0, 1, 1], rng=k) for k in range(3)]
    cohort.append(simulate(40, pattern=[30, 0, 1, 1]))
    group = fb.compute_group_bands(cohort, **QUICK)
    maps = fb.compute_group_contributions(cohort, group, n_bootstraps=19)
    assert set(maps.get_top_channels("alpha", 2)) == set(maps.ch_names[2:])


def test_drawn_pairs_are_no_neighbours_and_spread_over_the_head():
    positions = np.c_[np.arange(10.0), np.zeros(10)]
    effects = 20 - np.add.outer(np.arange(10), np.arange(10))
    pairs = choose_pairs(effects, positions, 6)
    assert pairs[0].tolist() == [0, 3]
    assert np.diff(pairs).min() > 2
    assert np.bincount(pairs.ravel()).max() == 1
