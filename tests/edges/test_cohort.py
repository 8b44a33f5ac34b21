import os
import time
from functools import partial

import joblib
import mne
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from scipy.io import savemat

import mne_fband as fb
from mne_fband.model import Background, Band, blocks

from .. import shared
from ..helpers import QUICK, TRUTH, assert_edges, simulate
from ..validation.cohorts import weak_outcome
from ..validation.common import repeat

OPTIONS = QUICK | dict(n_bootstraps=99, n_draws=10)
MONTAGE = "colin27_1020"


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    """Subjects whose lengths, rates, channels, pass bands and kinds all differ."""
    folder = tmp_path_factory.mktemp("cohort")
    first = simulate(60, rng=1)
    first.info["bads"] = ["Oz"]
    second = simulate(90, 250, rng=2).filter(None, 30, verbose=False)
    third = simulate(70, 200.5, ["Pz", "O1", "Cz"], rng=3)
    fourth = mne.make_fixed_length_epochs(simulate(rng=4), 2, verbose=False)
    out = [
        folder / name for name in ("a_raw.fif", "b_raw.fif", "c_raw.fif", "d-epo.fif")
    ]
    for inst, path in zip((first, second, third, fourth), out, strict=True):
        inst.set_montage(MONTAGE).save(path, verbose=False)
    return out


@pytest.fixture(scope="module")
def group(paths):
    return fb.compute_group_bands(paths, **OPTIONS)


def test_group_of_mixed_recordings(group, paths, tmp_path):
    assert_edges(group, TRUTH, 0.5)
    assert group.get_band("alpha") == tuple(group.edges)
    assert np.diff(group.get_edge_intervals()).max() < 1.5
    assert [len(subject.ch_names) for subject in group.subjects] == [3, 4, 3, 4]
    alone = fb.compute_bands(
        mne.io.read_raw(paths[1]), **OPTIONS | dict(rng=group.subjects[1].seed)
    )
    assert_allclose(alone.edges, group.subjects[1].edges)
    table = group.to_data_frame()
    assert table.query("label == 'alpha, upper edge'").subject.tolist() == [
        "group",
        *map(str, paths),
    ]
    assert group.get_band_power(simulate()).shape == (79, 4, 3)
    group.save(tmp_path / "group.h5")
    assert fb.read_group_bands(tmp_path / "group.h5") == group


def test_one_long_recording_does_not_dominate():
    quiet = [Background().sample(40, sfreq=128, n_channels=4, rng=k) for k in range(5)]
    group = fb.compute_group_bands([*quiet, simulate(600)], **QUICK)
    assert_edges(group.subjects[-1], TRUTH, 0.4)
    assert not len(group.edges)


@pytest.mark.parametrize("individual", [None, "alpha"])
def test_group_contributions(group, paths, individual, tmp_path):
    maps = fb.compute_group_contributions(
        paths, group, individual=individual, n_bootstraps=19
    )
    counts = dict(zip(maps.ch_names, np.diag(maps.n_subjects[0]), strict=True))
    assert counts == dict(O1=4, Oz=2, O2=3, Pz=4, Cz=1)
    assert_allclose(maps.edges, TRUTH, atol=0.5)
    assert np.isnan(maps.effect_size[maps.n_subjects == 0]).all()
    assert (maps.share_significant[maps.n_subjects > 0] == 1).all()
    assert_allclose(maps.mean_pvalue[maps.n_subjects > 0], 1 / 20)
    assert len(maps.plot_topomap("alpha", value="mean_pvalue").axes) == 3
    maps.save(tmp_path / "maps.h5")
    assert fb.read_group_contributions(tmp_path / "maps.h5") == maps
    page = "".join(fb.make_report(None, group, maps).html)
    assert all(text in page for text in ("c_raw.fif", "4 people"))


def test_failures_are_listed_and_the_rest_finish(paths, tmp_path):
    (tmp_path / "broken.edf").write_text("not EEG")
    cohort = [tmp_path / "broken.edf", paths[0], tmp_path / "absent.fif", simulate(3)]
    with pytest.warns(RuntimeWarning, match="was left out") as caught:
        group = fb.compute_group_bands(cohort, **QUICK)
    assert len(caught) == 3
    assert [failure.position for failure in group.failures] == [0, 2, 3]
    assert "too short" in group.failures[2].cause
    assert_edges(group, TRUTH, 0.5)
    assert (
        fb.compute_group_contributions(cohort, group, n_bootstraps=19).n_subjects.max()
        == 1
    )
    with pytest.raises(ValueError, match="No recording could be analysed.*broken.edf"):
        fb.compute_group_bands(cohort[:1])
    with pytest.raises(TypeError, match="list of recordings"):
        fb.compute_group_bands(paths[0])
    with pytest.raises(ValueError, match="has 1 recordings"):
        fb.compute_group_contributions(cohort[:1], group)


def test_cache_resumes_and_notices_changes(tmp_path):
    def stamps():
        return {
            path: path.stat().st_mtime_ns for path in (tmp_path / "cache").iterdir()
        }

    def interrupt():
        raise KeyboardInterrupt

    files = [tmp_path / f"{k}_raw.fif" for k in range(2)]
    for k, file in enumerate(files):
        simulate(rng=k).save(file)
    run = partial(
        fb.compute_group_bands, cache=tmp_path / "cache", n_bootstraps=39, n_draws=3
    )
    with pytest.raises(KeyboardInterrupt):
        run([files[0], interrupt])
    before = stamps()
    group = run(files)
    assert before.items() < stamps().items()
    assert len(stamps()) == 3  # the seed, and two subjects
    assert group == run(files) == run(files, cache=None, rng=group.seed)
    simulate(rng=9).save(files[1], overwrite=True)
    assert run(files).subjects[1] != group.subjects[1]
    run(files, fmax=30)
    assert len(stamps()) == 6
    for path in stamps():
        path.write_text("damaged")
    assert run(files, rng=group.seed).subjects[0] == group.subjects[0]


def test_local_workers_give_the_same_result(group, paths):
    assert fb.compute_group_bands(paths, n_jobs=2, **OPTIONS) == group


def read_after_killing_this_worker(path, marker):
    if not marker.exists():
        marker.write_text(str(os.getpid()))
        psutil.Process().kill()
        time.sleep(60)
    return mne.io.read_raw(path)


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_dask_gives_the_same_result_even_if_a_worker_dies(group, paths, tmp_path):
    marker, cohort = tmp_path / "killed", {str(path): path for path in paths}
    cohort[str(paths[2])] = partial(read_after_killing_this_worker, paths[2], marker)
    local = dict(
        host="127.0.0.1", dashboard_address="127.0.0.1:0", local_directory=tmp_path
    )
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster),
        joblib.parallel_config("dask"),
    ):
        assert fb.compute_group_bands(cohort, **OPTIONS) == group
    assert int(marker.read_text()) != os.getpid()


def test_alpha_waves_loader(tmp_path):
    table = np.random.default_rng(0).standard_normal((5120, 19))
    table[:, 17:] = 0
    table[[512, 3072], 17] = table[2048, 18] = 1
    savemat(tmp_path / "subject_03.mat", {"SIGNAL": table})
    raw = fb.datasets.load_alpha_waves(3, path=tmp_path)
    assert_allclose(raw.get_data("Oz")[0], table[:, 15] * 1e-6)
    assert list(raw.annotations.description) == [
        "eyes closed",
        "eyes open",
        "eyes closed",
    ]
    assert_allclose(
        [raw.annotations.onset, raw.annotations.duration], [[1, 4, 6], [3, 2, 4]]
    )
    assert raw.get_montage() is not None
    savemat(tmp_path / "subject_04.mat", {"other": 1})
    with pytest.raises(ValueError, match="subject_04.mat is not an Alpha Waves"):
        fb.datasets.load_alpha_waves(4, path=tmp_path)
    with pytest.raises(FileNotFoundError, match="subject_05.mat"):
        fb.datasets.load_alpha_waves(5, path=tmp_path)
    with pytest.raises(ValueError, match="1 to 20"):
        fb.datasets.load_alpha_waves(21, path=tmp_path)


def test_eegbci_loader(shared_root, monkeypatch):
    monkeypatch.setenv("MNE_FBAND_EEGBCI_PATH", str(shared.EEGMMIDB))
    raw = fb.datasets.load_eegbci(1)
    assert {"eyes open", "eyes closed", "BAD_padding"} < set(
        raw.annotations.description
    )
    assert np.isfinite(raw.get_montage().get_positions()["ch_pos"]["Oz"]).all()
    assert fb.compute_bands(raw, picks=["Oz"], **QUICK).warnings == []


def test_blinks_do_not_cost_a_group_its_alpha():
    model = (
        Background()
        + Band(0, 5, 6, course=blocks(8, 0, 1))
        + Band(8.5, 11.5, 0.6, course=blocks(6, 0.3, 1))
    )
    raws = [model.sample(60, sfreq=64, n_channels=2, rng=k) for k in range(6)]
    group = fb.compute_group_bands(raws, fmax=20, verbose="error", **QUICK)
    np.testing.assert_allclose(group.get_band("alpha"), (8.5, 11.5), atol=0.5)


def test_a_cohort_shows_a_band_that_most_of_its_people_do_not():
    correct, alone = np.mean(repeat(weak_outcome, "weak", 3), axis=0)
    assert correct >= 1 / 3
    assert alone < 0.5
