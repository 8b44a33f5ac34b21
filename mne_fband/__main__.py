"""Start the command, as ``mne-fband`` or ``python -m mne_fband``."""

import atexit
import gc
import sys


def _start() -> int:
    # Python's search for garbage would take a tenth of a short run, most of it among
    # what the libraries hold for good, and again as it exits.
    gc.disable()
    from ._cli import main

    gc.freeze()
    gc.set_threshold(100_000)
    gc.enable()
    atexit.register(gc.freeze)
    return main()


if __name__ == "__main__":
    sys.exit(_start())
