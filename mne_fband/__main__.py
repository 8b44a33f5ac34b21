"""Start the command, as ``mne-fband`` or ``python -m mne_fband``."""

import atexit
import gc
import sys
from collections.abc import Sequence
from importlib import import_module


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command; without ``argv``, take the process to be its own."""
    if argv is None:
        # Python's search for garbage would take a tenth of a short run, most of it
        # among what the libraries hold for good, and again as it exits.
        gc.disable()
        import_module("mne_fband._cli")
        gc.freeze()
        gc.set_threshold(100_000)
        gc.enable()
        atexit.register(gc.freeze)
    from ._cli import main as run

    return run(argv)


if __name__ == "__main__":
    sys.exit(main())
