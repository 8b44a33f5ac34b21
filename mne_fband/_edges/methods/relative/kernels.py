"""The compiled loop of the default method, with one signal in each lane."""

from ...._base.types import Array
from ...._kernels.jit import kernel
from ...._kernels.simd import fill, load, spread, store


@kernel
def add_moments(
    courses: Array, cuts: Array, u: Array, v: Array, sums: Array, out: Array
) -> None:
    """Add the sums of uu, vv and uv over ``courses`` to ``out`` (3, n, LANES).

    ``courses`` is (n_courses, n_bins, LANES). ``u`` and ``v`` are (n, 5), and weight
    the running sums over frequency at the ``cuts``. ``sums`` is room for those of a few
    courses, (n_bins + 1, n_at_once, LANES), and its first row holds zeros.
    """
    zero = fill(courses, 0)
    for first in range(0, len(courses), sums.shape[1]):
        size = min(sums.shape[1], len(courses) - first)
        for t in range(size):
            running = zero
            for f in range(courses.shape[1]):
                running = running + load(courses, (first + t, f))
                store(sums, (f + 1, t), running)
        for j in range(len(cuts)):
            uu = vv = uv = zero
            for t in range(size):
                a = b = zero
                for k in range(5):
                    total = load(sums, (cuts[j, k], t))
                    a, b = a + total * spread(u, (j, k)), b + total * spread(v, (j, k))
                uu, vv, uv = uu + a * a, vv + b * b, uv + a * b
            store(out, (0, j), load(out, (0, j)) + uu)
            store(out, (1, j), load(out, (1, j)) + vv)
            store(out, (2, j), load(out, (2, j)) + uv)
