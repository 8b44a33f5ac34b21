"""Sphinx settings. The build needs no network if MNE_FBAND_EEGBCI_PATH is set."""

import mne

import mne_fband

mne.set_log_level("warning")

project = "mne-fband"
copyright = "2026, the mne-fband developers"
release = mne_fband.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
    "sphinxcontrib.bibtex",
]
bibtex_bibfiles = ["../mne_fband/_report/references.bib"]
bibtex_default_style = "plain"
bibtex_reference_style = "author_year"
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "within_subsection_order": "FileNameSortKey",
    "abort_on_example_error": True,
    "write_computation_times": False,
}

html_theme = "pydata_sphinx_theme"
html_title = project
html_sidebars = {"*": []}
html_static_path = ["_static"]
html_theme_options = {"header_links_before_dropdown": 5}
