"""One recording, from which every analysis takes its data."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from .._base.mne_api import Instance, logger
from .._base.notices import Notice, notices
from .._base.types import Array
from .._spectra.lines import Lines
from .clean import Clean, Samples
from .conditions import within
from .findings import Findings, examine
from .io.source import Selection, Source, Span, open_instance
from .passband import Passband
from .screening.overlap import chain_spans, find_origins
from .screening.screen import Screening, screen


@dataclass(frozen=True, eq=False)
class Recording:
    """A source, and what is found in it: each thing once, when it is first needed."""

    source: Source
    samples: Samples = field(default_factory=Samples)

    @cached_property
    def screening(self) -> Screening:
        """The spans and the channels that hold a signal."""
        return screen(self.source)

    @cached_property
    def clean(self) -> Clean:
        """The same, with epochs that share samples joined."""
        clean = self.within(self.screening.spans)
        if len(clean.chains) < len(self.screening.spans):
            logger.info("Overlapping epochs were joined, so each sample counts once")
        return clean

    @property
    def warnings(self) -> list[Notice]:
        """What the reader said, and what the screening left out."""
        return notices("screening", self.source.warnings + self.screening.warnings)

    def within(self, regions: list[Span]) -> Clean:
        """Return the clean data that lie in some regions, such as a condition's."""
        spans, channels, _ = self.screening
        own = spans if regions is spans else within(spans, regions)
        chains = chain_spans(own, self._origins)
        return Clean(self.source, chains, channels, self.samples)

    @property
    def apart(self) -> Clean:
        """The clean data with every epoch by itself, even if they overlap."""
        return self.clean._replace(chains=[[span] for span in self.screening.spans])

    @property
    def passband(self) -> Passband:
        """The frequencies that all of the recording's filters have passed."""
        return self._findings.passband

    @property
    def lines(self) -> Lines:
        """The narrow lines, steady or not."""
        return self._findings.lines

    @property
    def noiseless(self) -> Array:
        """The clean channels that hold nothing but tones, as from a generator."""
        return self._findings.noiseless

    @cached_property
    def _origins(self) -> dict[int, int]:
        return find_origins(self.source, self.screening.channels)

    @cached_property
    def _findings(self) -> Findings:
        return examine(self.clean)


def open_recording(
    inst: Instance | Recording, selection: Selection, said: list[str] | None = None
) -> Recording:
    """Open a Raw or Epochs, of which its reader has ``said`` some warnings.

    The command opens a file once, and passes the recording to all of its analyses.
    """
    if isinstance(inst, Recording):
        return inst
    source = open_instance(inst, selection)
    return Recording(replace(source, warnings=(said or []) + source.warnings))
