"""Locate the shared recordings and reference numbers, which are read in place."""

import os
from pathlib import Path

import mne
import numpy as np

ROOT = Path(os.environ.get("MNE_FBAND_SHARED", Path(__file__).parents[2] / "shared"))
EEGMMIDB = ROOT / "data" / "eegmmidb"


def list_subjects():
    return sorted(int(path.name[1:4]) for path in EEGMMIDB.glob("S*R01.edf"))


def baseline_paths(subject):
    return tuple(EEGMMIDB / f"S{subject:03d}R{run:02d}.edf" for run in (1, 2))


def list_rest():
    """List the eyes-closed files of the odd-numbered people; the rest are held out."""
    paths = sorted((ROOT / "data" / "rest19").glob("*_closed.edf"))
    return [path for path in paths if int(path.name.split("_")[0][-2:]) % 2]


# The recordings at rest or with eyes closed, in each set of people.
SETS = {
    "rest19": "*_closed.edf",
    "eegmmidb": "*R02.edf",
    "students": "*.edf",
    "headset": "*_closed.edf",
    "children": "*.edf",
}


def list_set(name):
    return sorted((ROOT / "data" / name).glob(SETS[name]))


def read_rest(path):
    return mne.io.read_raw_edf(path, preload=True, verbose="error")


def read_eye_state():
    lines = (ROOT / "data" / "other" / "eye_state.arff").read_text().splitlines()
    names = [line.split()[1] for line in lines if line.upper().startswith("@ATTRIBUTE")]
    data = np.loadtxt([line for line in lines if line[:1].isdigit()], delimiter=",")
    info = mne.create_info(names[:-1], 128, "eeg")
    return mne.io.RawArray(data[:, :-1].T * 1e-6, info, verbose=False)
