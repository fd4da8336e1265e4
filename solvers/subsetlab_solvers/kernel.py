"""How inner loops are compiled, and the one comparison that they all make."""

from numba import njit

from subsetlab_solvers.tolerances import BETTER, PERFECT, ROUNDING

# Sums may be reordered and fused, which lets loops use SIMD. NaN and infinity keep their meaning.
kernel = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})

# The arithmetic is done exactly as written.
strict_kernel = njit(cache=True, nogil=True, error_model="numpy")


@strict_kernel
def tie_limit(rss: float) -> float:
    """The highest RSS that ties with `rss`: `rss` is better than anything above this."""
    return max(rss * (1.0 + BETTER) + ROUNDING, PERFECT)
