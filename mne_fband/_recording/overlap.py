"""Join epochs that share samples, so that no sample counts twice.

Overlap is read from the samples. Event numbers cannot tell: arrays have none,
``EpochsArray`` invents them, and resampling leaves them at the old rate.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, linalg, ndimage, signal
from scipy.spatial import KDTree

from .._utils import Array
from .source import Source, Span

_ORDER = 8  # of the filter that whitens before correlating
_LEAST = 12  # whitened samples that must match
_MATCH = 0.9  # correlation above which two stretches are the same samples
_FINER = 4  # lags per sample: decimated epochs may be a fraction of one apart
_LANDMARKS, _SIDE = 48, 6  # for each segment, and the slopes on each side of one
_ALIKE = 0.1  # the distance between two landmarks of unit length


def chain_spans(spans: list[Span], origins: dict[int, int]) -> list[list[Span]]:
    """Group spans into unbroken chains; a later link repeats one sample."""
    chains: list[list[Span]] = []
    covered = 0
    for span in sorted(spans, key=lambda span: origins[span.segment] + span.start):
        origin = origins[span.segment]
        if origin + span.start >= covered:
            chains.append([span])
        elif origin + span.stop > covered:
            chains[-1].append(span._replace(start=covered - origin - 1))
        covered = max(covered, origin + span.stop)
    return chains


def chain_length(chain: list[Span]) -> int:
    """Count the distinct samples of a chain."""
    return sum(span.stop - span.start - 1 for span in chain) + 1


def part_of(chain: list[Span], start: int, stop: int) -> list[Span]:
    """Return the links that hold some of a chain's distinct samples."""
    links, first = [], 0
    for span in chain:
        length = span.stop - span.start
        a, b = max(start - first, 0), min(stop - first, length)
        if b - a > 1:
            links.append(Span(span.segment, int(span.start + a), int(span.start + b)))
        first += length - 1
    return links


def find_origins(source: Source, channels: Array) -> dict[int, int]:
    """Place every segment on one time line, overlapping only where the data do."""
    whole, channels = source.whole, channels[:: -(-len(channels) // 8)]
    if len(whole) == 1:
        return {whole[0].segment: 0}

    @lru_cache(4)
    def read(k: int) -> Array:
        return np.nan_to_num(source.read(*whole[k])[channels], posinf=0, neginf=0)

    # Each group maps its members to their starts, on a time line of its own.
    groups = [{k: 0} for k in range(len(whole))]

    def link(earlier: int, later: int) -> None:
        kept, moved = groups[earlier], groups[later]
        if kept is moved or (lag := _find_lag(read(earlier), read(later))) is None:
            return
        shift = kept[earlier] + lag - moved[later]
        if len(moved) > len(kept):
            kept, moved, shift = moved, kept, -shift
        for k, start in moved.items():
            kept[k], groups[k] = start + shift, kept

    landmarks = []
    for k in range(len(whole)):
        link(max(k - 1, 0), k)
        landmarks.append(_landmarks(read(k), whole[0].stop - whole[0].start))
    for pair in _look_alike(landmarks):
        link(*pair)
    origins: dict[int, int] = {}
    end = 0
    for k, group in enumerate(groups):
        if whole[k].segment not in origins:
            first = end - min(group.values())
            for member, start in group.items():
                span = whole[member]
                origins[span.segment] = first + start - span.start
                end = max(end, first + start + span.stop - span.start)
    return origins


def _landmarks(data: Array, length: int) -> tuple[Array, Array]:
    """Return where a segment's steepest rises are, and the slopes around each."""
    stride = max(length // (32 * _SIDE), 1)
    reach = _SIDE * stride
    # Unequal weights, since channels under an average reference sum to nothing.
    slopes = np.diff(0.7 ** np.arange(len(data)) @ data)
    places = np.flatnonzero(slopes == ndimage.maximum_filter1d(slopes, 2 * reach + 1))
    places = places[(places >= reach) & (places < len(slopes) - reach)]
    places = places[np.argsort(-slopes[places])[:_LANDMARKS]]
    shapes = slopes[places[:, None] + np.arange(-reach, reach + 1, stride)]
    shapes -= shapes.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(shapes, axis=1)
    return places[sizes > 0], shapes[sizes > 0] / sizes[sizes > 0, None]


def _look_alike(landmarks: list[tuple[Array, Array]]) -> list[tuple[int, int]]:
    """List the pairs of segments that share a landmark, the earlier one first."""
    owners = np.repeat(range(len(landmarks)), [len(each) for each, _ in landmarks])
    places, shapes = map(np.concatenate, zip(*landmarks, strict=True))
    if not len(places):
        return []
    distances, others = KDTree(shapes).query(shapes, 3, distance_upper_bound=_ALIKE)
    rows, rank = np.nonzero(np.isfinite(distances))
    order = np.argsort(distances[rows, rank], kind="stable")
    pairs = np.c_[rows, others[rows, rank]][order]
    pairs = np.where((np.diff(places[pairs]) > 0), pairs[:, ::-1], pairs)
    found = dict.fromkeys((a, b) for a, b in owners[pairs].tolist() if a != b)
    # Under strong hum every landmark looks like every other, so only the best count.
    return list(found)[: 8 * len(landmarks)]


def _find_lag(earlier: Array, later: Array) -> int | None:
    """Return how far into ``earlier`` the samples of ``later`` begin, if they do."""
    least = max(min(earlier.shape[1], later.shape[1]) // 8, _LEAST)
    if min(earlier.shape[1], later.shape[1]) <= least + _ORDER:
        return None
    a, b = _whiten(np.diff(earlier), np.diff(later))
    lags = np.arange(a.shape[1] - least + 1)
    size = fft.next_fast_len(a.shape[1] + b.shape[1], True)
    cross = (fft.rfft(a, size) * fft.rfft(b, size).conj()).sum(axis=0)
    fine = np.roll(fft.irfft(cross, _FINER * size) * _FINER, _FINER // 2)
    products = fine.reshape(size, _FINER).max(axis=1)[lags]
    shared = np.minimum(a.shape[1] - lags, b.shape[1])
    first, second = (np.r_[0, np.cumsum((x * x).sum(axis=0))] for x in (a, b))
    energies = (first[lags + shared] - first[lags]), second[shared]
    # The mean, not the product, of the energies: an overlap also matches in size.
    match = 2 * products / (energies[0] + energies[1] + 1e-6 * (first[-1] + 1))
    return int(match.argmax()) if match.max() > _MATCH else None


def _whiten(a: Array, b: Array) -> tuple[Array, Array]:
    """Filter both alike, so that hum or a strong rhythm cannot pass for overlap."""
    both = np.hstack([a, b])
    # Clipped, so that one spike does not decide the match.
    scale = np.median(np.abs(both), axis=1, keepdims=True)
    both = (both / np.where(scale > 0, scale, np.inf)).clip(-20, 20)
    n = both.shape[1]
    moments = np.array(
        [np.sum(both[:, k:] * both[:, : n - k]) for k in range(_ORDER + 1)]
    )
    moments[0] = moments[0] * (1 + 1e-4) + 1e-12
    taps = np.r_[1, -linalg.solve_toeplitz(moments[:-1], moments[1:])]
    white = signal.lfilter(taps, 1, both)
    return white[:, _ORDER : a.shape[1]], white[:, a.shape[1] + _ORDER :]
