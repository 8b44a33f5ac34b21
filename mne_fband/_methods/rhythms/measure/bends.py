"""Warn when the background bends otherwise than the model allows."""

from dataclasses import replace

import numpy as np

from ...._base.text import hertz
from ...._base.types import Array
from ...._spectra.spectrogram import NEPERS
from .. import constants
from ..model.background import HALF_POWER, SmoothBackground
from ..model.declaration import Declaration
from ..model.prior import Prior
from .aperiodic import Fitter, usable_weights


def of_ranges(fitter: Fitter, spectrum: Array) -> list[str]:
    """Warn if a bare spectrum puts the knee or the floor beyond its prior."""
    declaration, bend = fitter.declaration, _free_bend(fitter, spectrum)
    found = dict(
        knee=(declaration.knee, bend[0], " Hz"),
        floor=(declaration.floor, 10 ** (bend[1] / 20), ""),
    )
    return [
        f"The data put the background's {name} at {value:.3g}{unit}, beyond its prior "
        f"({prior.describe()}{unit}), which distorts the exponent. Widen the prior, "
        f"or fit without a {name}."
        for name, (prior, value, unit) in found.items()
        if prior
        and not prior.fixed
        and not prior.at(-4) <= value <= prior.at(4)
        # A floor that is too low to be seen may be anywhere below.
        and (name == "knee" or value > prior.at(4))
    ]


def of_line(
    background: SmoothBackground, spectrum: Array, rhythms: Array, exponent: float
) -> list[str]:
    """Warn if a line with this exponent is wrong, and give the model that mends it."""
    if (found := _better_law(background, spectrum, rhythms)) is None:
        return []
    (better, lowest), freqs = found, background.freqs
    if np.isnan(better[3]):
        what = f"has a knee near {hertz(better[2])} Hz"
        mend = f"knee=({freqs[0]:.3g}, {freqs[-1]:.3g})"
    else:
        what = "levels off at a floor of white noise"
        mend = f"floor=(0, {3 * 10 ** (better[3] / 20):.1g})"
    return [
        f"The background is no straight line, but {what}. Allowing for that, its "
        f"exponent is about {better[0]:.1f}, and a line gives {exponent:.1f}. To fit "
        f"it so, pass the model Background({mend})"
        + f" and fmin={lowest:.3g}" * bool(lowest)
        + "."
    ]


def _free_bend(fitter: Fitter, spectrum: Array) -> Array:
    """Return the knee and the floor of a bare spectrum, under wide priors."""
    own = fitter.declaration
    freqs = fitter.freqs
    level = np.exp(NEPERS * spectrum.min() / 2)
    wide = own._replace(
        knee=own.knee
        if not own.knee or own.knee.fixed
        else Prior.of("knee", (0, 2 * freqs[-1])),
        floor=own.floor
        if not own.floor or own.floor.fixed
        else Prior.of("floor", (0, 3 * level)),
    )
    fitter = replace(fitter, declaration=wide)
    return fitter.values(fitter.start(spectrum, fitter.usable)[0])[0, 2:]


def _better_law(
    background: SmoothBackground, spectrum: Array, rhythms: Array
) -> tuple[Array, float] | None:
    """Return a bent law that shows a line to be wrong, and its start in Hz."""
    freqs, bare = background.freqs, spectrum - rhythms
    usable = usable_weights(background, spectrum, 0) * (background.loss < 1)
    clear = 1 / (1 + (rhythms / constants.CLEAN) ** 2)
    level = np.exp(NEPERS * bare.min() / 2)
    if np.count_nonzero(usable) < 10:
        return None
    line, misfit = Fitter(freqs, usable, Declaration()).start(bare, usable * clear)
    knee = Declaration(knee=Prior.of("knee", (freqs[0], freqs[-1])))
    floor = Declaration(floor=Prior.of("floor", (0, 3 * level)))
    # Slow waves can pile up on the plateau below a knee, as under anaesthesia.
    for doubts, lowest, declarations in (
        (1, 0, (knee, floor)),
        (3, background.knee, (knee,)),
    ):
        own, ripple = usable * (freqs >= lowest), doubts * constants.RIPPLE
        if misfit > constants.MENDED * ripple and np.count_nonzero(own) >= 10:
            fitters = [Fitter(freqs, own, each) for each in declarations]
            fits = [(*x.start(bare, own * clear), x) for x in fitters]
            point, left, fitter = min(fits, key=lambda each: each[1])
            if misfit > constants.MENDED * max(left, ripple) and point[0, 0] > 0:
                return fitter.values(point)[0], lowest
    # A steep knee passes for a low-pass filter on a spectrum that hardly falls.
    if (loss := background.loss)[-1] > HALF_POWER and line[0, 0] < 1 / 2:
        unfiltered = replace(background, loss=np.minimum.accumulate(loss))
        own = usable_weights(unfiltered, spectrum, 0) * (unfiltered.loss < 1)
        fitter = Fitter(freqs, own, knee)
        return fitter.values(fitter.start(bare, own * clear)[0])[0], 0
    return None
