"""How well chains have mixed: rank-normalised R-hat, and the bulk and tail effective sample sizes.

They follow Vehtari, Gelman, Simpson, Carpenter & Bürkner (2021), Bayesian Anal. 16: 667-718, as
ArviZ does. Loading that package would take longer than the fit. All draws are (chain, draw).
"""

from collections.abc import Iterable

import numpy as np

from vitalrates._arrays import Floats

_TAILS = (0.05, 0.95)
# Blom's, by which a rank becomes a quantile.
_RANK_OFFSET = 3 / 8


def mixing_of(quantities: Iterable[Floats]) -> dict[str, float]:
    """The highest `r_hat` and the lowest bulk or tail `ess` of those quantities that vary."""
    r_hats: list[float] = []
    sizes: list[float] = []
    for draws in filter(np.ptp, quantities):
        halves = _halves(draws)
        bulk, spread = _normal_scores(halves), _normal_scores(np.abs(halves - np.median(halves)))
        tails = [(halves <= end).astype(float) for end in np.quantile(draws, _TAILS)]
        r_hats += [_r_hat(bulk), _r_hat(spread)]
        sizes += map(_effective_size, [bulk, *tails])
    return {"r_hat": max(r_hats), "ess": round(min(sizes))}


def _halves(draws: Floats) -> Floats:
    """Each chain as two, which differ if it drifts."""
    half = draws.shape[1] // 2
    return np.vstack([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Floats) -> Floats:
    """The normal quantile of each draw's rank among all. Equal draws share their mean rank."""
    from scipy.special import ndtri

    _, which, n_equal = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    ranks = np.cumsum(n_equal) - (n_equal - 1) / 2
    scores = ndtri((ranks - _RANK_OFFSET) / (draws.size + 1 - 2 * _RANK_OFFSET))
    return scores[which].reshape(draws.shape)


def _variances(draws: Floats) -> tuple[float, float]:
    """Within the chains, and in all."""
    return (
        draws.var(axis=1, ddof=1).mean(),
        draws.var(axis=1).mean() + draws.mean(axis=1).var(ddof=1),
    )


def _r_hat(draws: Floats) -> float:
    within, in_all = _variances(draws)
    return float(np.sqrt(in_all / within)) if within else np.inf


def _effective_size(draws: Floats) -> float:
    """By Geyer's rule: autocorrelations are summed in twos, while those sums are above zero."""
    if not np.ptp(draws):
        return draws.size
    length = draws.shape[1]
    waves = np.fft.rfft(draws - draws.mean(axis=1, keepdims=True), 2 * length)
    autocovariance = np.fft.irfft(np.mean(waves.real**2 + waves.imag**2, axis=0))[:length] / length
    within, in_all = _variances(draws)
    correlation = np.append(1, 1 - (within - autocovariance[1:]) / in_all)

    in_twos = correlation[: (length - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    n_summed = np.argmin(np.append(in_twos[:-1] > 0, False))
    summed = np.minimum.accumulate(in_twos[:n_summed]).sum()
    # Half of the next two steadies the sum. Alone, it counts only if it is above zero.
    following = correlation[2 * n_summed]
    if in_twos[n_summed] < 0:
        following = max(following, 0)
    draws_for_one = max(2 * summed - 1 + following, 1 / np.log10(draws.size))
    return float(draws.size / draws_for_one)
