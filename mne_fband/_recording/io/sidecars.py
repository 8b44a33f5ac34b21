"""Apply what the BIDS sidecars of a single file say about bad data."""

from pathlib import Path

import mne

from ..._base.mne_api import Instance, logger, warn
from ..._base.tables import read_table
from .marks import rules_out

_TYPES = {
    **{kind: kind for kind in ("eeg", "seeg", "ecog", "dbs", "eog", "ecg", "emg")},
    **dict(heog="eog", veog="eog", trig="stim", resp="resp"),
}
_LEVELS = 4  # folders from a BIDS root down to a recording


def apply_sidecars(inst: Instance, path: Path) -> None:
    """Set the channel types, bad channels and bad stretches of a file just read."""
    if table := _find(path, "channels"):
        _apply_channels(inst, table)
    if isinstance(inst, mne.io.BaseRaw) and (table := _find(path, "events")):
        _apply_events(inst, table)


def _find(path: Path, kind: str) -> Path | None:
    """Return the nearest table whose entities are all among the file's."""
    entities = set(path.name.split(".")[0].split("_")[:-1])
    folders = list(path.absolute().parents)[:_LEVELS]
    roots = [
        k for k, x in enumerate(folders) if (x / "dataset_description.json").exists()
    ]
    for folder in folders[: roots[0] + 1 if roots else 1] if entities else ():
        tables = {x: set(x.name.split("_")[:-1]) for x in folder.glob(f"*_{kind}.tsv")}
        if fitting := [x for x, own in tables.items() if own <= entities]:
            return max(fitting, key=lambda x: len(tables[x]))
    return None


def _apply_channels(inst: Instance, table: Path) -> None:
    rows = {row["name"]: row for row in read_table(table, ["name"]).to_dict("records")}
    if unknown := [name for name in rows if name not in inst.ch_names]:
        listed = ", ".join(unknown[:5])
        warn(f"{table.name} lists channels that the file lacks, such as {listed}.")
    types = {}
    for name, own in zip(inst.ch_names, inst.get_channel_types(), strict=True):
        stated = rows.get(name, {}).get("type", "").lower().replace("n/a", "")
        # Readers call a channel EEG or misc when they do not know better.
        if stated and own in ("eeg", "misc") and _TYPES.get(stated, "misc") != own:
            types[name] = _TYPES.get(stated, "misc")
    inst.set_channel_types(types, on_unit_change="ignore", verbose=False)
    bads = [
        x for x in inst.ch_names if rows.get(x, {}).get("status", "").lower() == "bad"
    ]
    inst.info["bads"] = list(dict.fromkeys(inst.info["bads"] + bads))
    if bads:
        logger.info(f"{table.name} marks as bad: {', '.join(bads)}")


def _apply_events(raw: mne.io.BaseRaw, table: Path) -> None:
    events = read_table(table, ["onset"]).replace("n/a", "")
    # These name the events, in the order in which mne-bids tries them.
    columns = (x for x in ("trial_type", "stim_type", "value") if x in events)
    column = next((x for x in columns if events[x].ne("").any()), "")
    for row in events.to_dict("records"):
        if rules_out(name := row.get(column, "")):
            try:
                onset, duration = float(row["onset"]), float(row.get("duration") or 0)
            except ValueError:
                raise ValueError(
                    f"{table} gives {name} an onset or duration that is not a number."
                ) from None
            raw.annotations.append(raw.first_time + onset, duration, name)
