"""Reports, as text and in a browser."""

import html
import os
import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import mne
import pytest

import mne_fband as fb
from mne_fband.model import Background, Rhythm

from ..helpers import QUICK, person, resting, simulate

HOSTILE = ["<b>Oz</b>", r"$\q$", "=A1", "_a&b"]


def test_the_answer_comes_first_and_every_figure_has_a_caption(demo):
    raw, bands, contributions = demo
    bands = bands.copy()
    bands.warnings.append("Mind the gap.")
    report = fb.make_report(raw, bands, contributions, rhythms=fb.fit_rhythms(raw))
    titles, _, pages = report.get_contents()
    sections = "Summary", "Edges", "Channels", "Over time", "Rhythms"
    assert titles == [*sections, "Data and methods"]
    low, high = bands.get_band("alpha")
    order = f"alpha at {low:.2f}-{high:.2f} Hz (strongest at O", "<img", "Mind the gap."
    assert sorted(order, key=pages[0].index) == list(order)
    page = "".join(pages)
    captions = re.findall("<figcaption.*?>(.*?)</figcaption>", page, re.S)
    assert len(captions) == page.count("<img") == 4
    assert min(map(len, captions)) > 80
    assert not re.search("&amp;#|standardize|(lower|upper) alpha", page)


def test_a_cohort_lists_its_people_and_flags_the_failed():
    cohort = dict(good=simulate(), steady=resting(80), broken="none.fif")
    group = fb.compute_group_bands(cohort, verbose="error", **QUICK)
    first = fb.make_report(group).get_contents()[2][0]
    flags = re.findall('table-warning"><td>(.*?)</td>.*?<td>([^<]*)</td></tr>', first)
    assert flags == [("broken", "failed")]
    assert "<td>good</td>" in first


def test_an_unusual_peak_is_flagged():
    peaks = 10, 10.2, 9.8, 10.1, 9.9, 10.4, 9.6, 13
    cohort = {f"at {x}": person(x, rng=k) for k, x in enumerate(peaks)}
    page = fb.make_report(fb.fit_group_rhythms(cohort, rng=0)).get_contents()[2][0]
    assert re.findall('table-warning"><td>(.*?)</td>', page) == ["at 13"]


def test_report_joins_the_users_own(demo):
    raw, bands, contributions = demo
    report = mne.Report()
    report.add_html("<p>mine</p>", "Mine")
    assert fb.make_report(raw, bands, contributions, report=report) is report
    page = "".join(report.html)
    for text in (
        "mine",
        f"{bands.edges[1]:.2f}",
        "Leading channels",
        "seed 0",
        "ujaf083",
    ):
        assert text in page
    assert not plt.get_fignums()
    with pytest.raises(ValueError, match="do not match"):
        fb.make_report(raw.copy().crop(5), bands)


@pytest.fixture(scope="module")
def hostile_page(tmp_path_factory):
    raw = simulate().set_montage("colin27_1020")
    raw.rename_channels(dict(zip(raw.ch_names, HOSTILE, strict=True)))
    raw.set_annotations(mne.Annotations(range(4), 1, HOSTILE))
    bands = fb.compute_bands(raw, **QUICK)
    contributions = fb.compute_contributions(raw, bands, n_bootstraps=19)
    group = fb.compute_group_bands(dict.fromkeys(HOSTILE[:2], raw), **QUICK)
    # Drawing fails if Matplotlib takes a name for mathematics.
    contributions.plot_topomap(show_names=True).canvas.draw()
    bands.plot_spectrogram(raw, HOSTILE[1]).canvas.draw()
    assert "<b>" not in contributions._repr_html_()
    report = fb.make_report(raw, bands, contributions, title='"<b>Oz</b>')
    path = tmp_path_factory.mktemp("page") / "report.html"
    fb.make_report(group, report=report, title=HOSTILE[0]).save(
        path, open_browser=False, verbose=False
    )
    return path


def test_names_stay_text(hostile_page):
    page = hostile_page.read_text(encoding="utf-8")
    assert "<b>Oz" not in page
    assert "&lt;b&gt;Oz&lt;/b&gt;" in page
    assert "&amp;lt;b" not in page


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_names_stay_text_in_a_browser(hostile_page, tmp_path):
    flags = "headless disable-gpu disable-quic no-first-run disable-sync dump-dom"
    flags += " disable-background-networking disable-component-update"
    flags += " no-sandbox" * (getattr(os, "geteuid", lambda: 1)() == 0)
    command = ["chromium", *(f"--{flag}" for flag in flags.split())]
    command += [f"--user-data-dir={tmp_path}", hostile_page.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    assert "<b>Oz</b></" not in dom
    assert "<td>&lt;b&gt;Oz&lt;/b&gt;</td>" in dom
    assert dom.count('src="data:image/png') >= 4
    assert 'src="http' not in dom


def test_the_methods_can_be_copied_with_their_references(raw, bands):
    fit = fb.fit_rhythms(raw, Background() + Rhythm("a*b<i>", (8, 13)), rng=0)
    page = "".join(fb.make_report(None, bands, rhythms=fit).html)
    markdown, bibtex = map(html.unescape, re.findall("<pre.*?>(.*?)</pre>", page, re.S))
    keys = re.findall(r"@article\{(\w+),", bibtex)
    assert keys == [
        "Donoghue2020",
        "Gramfort2013",
        "Prichard1994",
        "Rubin1981",
        "Sundararajan2025",
    ]
    assert bibtex.count("{") == bibtex.count("}")
    assert markdown.count("\n- ") == len(keys)
    assert "- Rubin, D. B. (1981). The Bayesian bootstrap. The Annals" in markdown
    assert r"a\*b\<i\> peak" in markdown
    assert "<i>" not in page
