"""Give a methods text its references, for reading and for copying."""

import html
import re
from importlib.resources import files

from .section import bullets, paragraph

_MARKUP = re.compile(r"([\\`*_\[\]<>|~$&])")


def _cited(text: str) -> list[str]:
    """Return the BibTeX entries whose first author and year the text names together."""
    library = files(__package__).joinpath("references.bib").read_text("utf-8")
    return [
        entry
        for entry in library.strip().split("\n\n")
        for name, year in re.findall(r"^@\w+\{(\D+)(\d+),", entry)
        if re.search(rf"{name}[^().]*(al\.)? \(?{year}", text)
    ]


def _in_words(entry: str) -> str:
    pairs = re.findall(r"^  (\w+) = \{(.*)\},?$", entry, re.M)
    own = {key: re.sub("[{}]", "", text).replace("--", "-") for key, text in pairs}
    *first, last = own["author"].split(" and ")
    ending = " et al." if last == "others" else f" and {last}"
    authors = ", ".join(first) + ending if first else last
    return (
        f"{authors} ({own['year']}). {own['title']}. {own['journal']} {own['volume']}, "
        f"{own['pages']}." + (f" doi:{own['doi']}" if "doi" in own else "")
    )


def with_references(text: str) -> str:
    """Return HTML with the text and its references, then their Markdown and BibTeX."""
    entries = _cited(text)
    references = list(map(_in_words, entries))
    body, *items = (_MARKUP.sub(r"\\\1", x) for x in (text, *references))
    listed = "\n".join(f"- {item}" for item in items)
    copies = dict(
        Markdown=f"## Methods\n\n{body}\n\n## References\n\n{listed}\n",
        BibTeX="\n\n".join(entries) + "\n",
    )
    # One click selects all of a box.
    style = "white-space: pre-wrap; user-select: all; -webkit-user-select: all"
    boxes = "".join(
        f'<details class="d-print-none"><summary>Copy as {name}</summary>'
        f'<pre class="border p-2" style="{style}">{html.escape(content)}</pre>'
        "</details>"
        for name, content in copies.items()
    )
    return paragraph(text) + bullets(references) + boxes
