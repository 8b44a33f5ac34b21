import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import mne_fband as fb
from mne_fband.model import Background, Band, Model, blocks, ramp
from mne_fband.simulation import eyes_open_closed, paper_scheme

SMALL = dict(sfreq=100, n_channels=2, kind="array", rng=0)
SWITCH = blocks(2)


def test_spectrum_is_as_declared():
    data = (Background(2, 3) + Band(20, 30, 0.5)).sample(2000, **SMALL)
    freqs, density = signal.welch(data[0], 100, nperseg=400)
    expected = 9 / freqs[[20, 60, 100]] ** 2 + [0, 0, 0.25]
    assert_allclose(density[[20, 60, 100]], expected, rtol=0.12)


def test_course_pattern_lags_and_coherence():
    data = Band(0, 50, course=SWITCH, pattern=[1, -2], lags=[0, 0.03]).sample(
        10, **SMALL
    )
    assert_allclose(data[1, 3:], -2 * data[0, :-3], atol=1e-9)
    assert np.abs(data[0, :499]).max() < 1e-9 < data[0, 501:].std()
    data = Band(0, 50, coherence=blocks(2, 0, 0.8)).sample(200, **SMALL)
    halves = [np.corrcoef(half)[0, 1] for half in np.split(data, 2, axis=1)]
    assert_allclose(halves, [0, 0.8], atol=0.03)


@pytest.mark.parametrize(
    ("model", "edges"),
    [
        (Background() + Band(8, 12), []),
        (Model([Background()], gain=ramp(1, 5)), []),
        (Band(8, 12, course=SWITCH) + Background(), [8, 12]),
        (Band(8, 12, coherence=SWITCH), [8, 12]),
        (Band(0, 12, course=SWITCH) + Band(12, 20, course=SWITCH), [20]),
        (
            Band(0, 12, course=SWITCH) + Band(12, 50, course=SWITCH, pattern=[1, -1]),
            [12],
        ),
    ],
)
def test_true_edges(model, edges):
    assert model.sample(2, **SMALL).true_edges.tolist() == edges


def test_every_form_holds_the_same_draw():
    model = eyes_open_closed()
    raw, epochs, array = (
        model.sample(8, kind=k, rng=1) for k in ("raw", "epochs", "array")
    )
    assert_array_equal(raw.get_data(), array)
    assert_array_equal(np.hstack(epochs.get_data()), array)
    assert raw.get_montage() is not None
    for inst in (raw.copy(), epochs, array[:2]):
        assert inst.true_edges.tolist() == [4, 8.6, 11.9]


@pytest.mark.parametrize("printed", [False, True])
@pytest.mark.parametrize("name", ["WN1B", "L3B", "S3B", "M3B-1", "M3B-2", "TD1B"])
def test_paper_schemes_have_the_papers_edges(name, printed):
    data = paper_scheme(name, printed=printed).sample(200, kind="array", rng=0)
    assert data.shape == (10, 200)
    assert data.true_edges.tolist() == ([] if "1B" in name else [0.15, 0.35])


def test_printed_curves_are_powers_and_simulated_ones_amplitudes():
    for printed, low_band in ((True, 9.55), (False, 9.55**2)):
        data = paper_scheme("L3B", 2, printed=printed).sample(2e5, kind="array", rng=0)
        density = signal.welch(data[0, :20_000], nperseg=100)[1] / 2
        assert_allclose(
            [density[2:13].mean(), density[20:30].mean()], [low_band, 1], rtol=0.1
        )
        lead, lag = data[::-1] if printed else data
        assert_allclose(lag[1:], lead[:-1], atol=1e-8)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Band(12, 8), "low < high"),
        (lambda: Band(8, 80).sample(2, **SMALL), "Nyquist"),
        (lambda: Band(8, 12, pattern=[1, 2, 3]).sample(2, **SMALL), "2 channels"),
        (lambda: Band(8, 12, pattern={"Oz": 1}).sample(2, **SMALL), "Oz"),
        (lambda: Band(8, 12, coherence=2).sample(2, **SMALL), "between 0 and 1"),
        (lambda: Band(8, 12, course=lambda u: u[:3]).sample(2, **SMALL), "course"),
        (lambda: Background(spread=0.1).sample(2, **SMALL), "montage"),
        (lambda: Background().sample(2), "sfreq and n_channels"),
        (lambda: paper_scheme("L4B"), "'L3B'"),
    ],
)
def test_bad_models(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_power_follows_the_effect_and_ignores_threads():
    options = dict(n_runs=6, n_bootstraps=39, rng=0)
    info = mne.create_info(4, 128, "eeg")
    strong, faint = (Background() + Band(8, 12, a, course=SWITCH) for a in (1, 0.01))
    estimate = fb.estimate_power(strong, 60, info, **options)
    assert estimate.power == 1
    threaded = fb.estimate_power(strong, 60, info, n_jobs=2, **options)
    assert_array_equal(np.hstack(threaded.edges), np.hstack(estimate.edges))
    assert fb.estimate_power(faint, 60, info, **options).power == 0
    white_null = dict(method="meba", step=1, **options)
    assert fb.estimate_power(Background(), 60, info, **white_null).false_edge_rate == 1
