"""How good a trial was. Both costs are logarithms, so a difference of 0.01 is about 1%."""

from collections.abc import Mapping

import numpy as np

from hil.tuning.cases import Channel, Trial
from mcuf_nb.internal import Array

_QUANTILE, _NORMAL_QUANTILE = 0.95, 1.96  # of errors over their deviations, by which the band is judged
_NARROW, _WIDE = 0.1, 0.03  # a band that is too narrow, or too wide, by a factor of e costs this share of the RMSE
_LOSS_WEIGHT = 3.0  # how much more a group's loss counts than another's gain
# Outliers follow Student's t with 3 degrees of freedom. These are its scales in deviations, each with the largest
# share of the samples that it may take: only far outliers can be told from noise when they are most of the samples.
_WILD_SCALES = {5.0: 0.5, 150.0: 0.85, 10_000.0: 0.85}
_WILD_SHARES = (0.001, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.85)
_WILD = np.array([(share, scale) for scale, most in _WILD_SCALES.items() for share in _WILD_SHARES if share <= most])
_ENOUGH = 2_000  # innovations, to choose among those
_TINY, _HUGE = 1e-50, 1e50


def rmse(channel: Channel) -> float:
    """NaN if nothing was scored."""
    squares = (channel.errors.clip(-_HUGE, _HUGE) ** 2).sum(axis=1)
    squares = squares[~np.isnan(squares)]
    return max(float(np.sqrt(squares.mean())), _TINY) if squares.size else np.nan


def normalised(channel: Channel) -> Array:
    """Each known error over its deviation."""
    known = ~np.isnan(channel.errors + channel.variances)
    ratios: Array = channel.errors[known].clip(-_HUGE, _HUGE) / np.sqrt(channel.variances[known].clip(_TINY, _HUGE))
    return ratios


def band_ratio(channel: Channel) -> float:
    """By how much the band would have to be widened to be honest: 1 if it is, and NaN if there is no band."""
    sizes = np.abs(normalised(channel))
    return max(float(np.quantile(sizes, _QUANTILE)) / _NORMAL_QUANTILE, _TINY) if sizes.size else np.nan


def error_cost(trial: Trial, first_rmse: Mapping[str, float]) -> float:
    """The mean over the groups of the log of the RMSE over the first guess's, with a charge for a wrong band."""
    costs = []
    for name, channel in trial.channels.items():
        change, band = np.log(rmse(channel) / first_rmse[name]), np.nan_to_num(np.log(band_ratio(channel)))
        # Beyond a factor of e the charge grows more slowly, so that it never buys a much larger error.
        charge = band**2 if abs(band) < 1 else 2 * abs(band) - 1
        if not np.isnan(first_rmse[name]):
            costs.append(change + (_LOSS_WEIGHT - 1) * max(change, 0) + (_NARROW if band > 0 else _WIDE) * charge)
    return float(np.mean(costs))


def likelihood_cost(trial: Trial) -> float:
    """The negative log-likelihood of an innovation. Most are Gaussian; each output has its own share of wild ones."""
    total, count = 0.0, 0
    for channel in trial.channels.values():
        squares = normalised(channel) ** 2
        variances = channel.variances[~np.isnan(channel.errors + channel.variances)].clip(_TINY, _HUGE)
        some = squares[:: len(squares) // _ENOUGH + 1]
        best = _log_density(some, *_WILD.T[:, :, None]).sum(axis=1).argmax()
        total += 0.5 * np.log(variances).sum() - _log_density(squares, *_WILD[best]).sum()
        count += len(squares)
    return float(total / count) if count else np.nan


def _log_density(squares: Array, share: Array, scale: Array) -> Array:
    usual = np.exp(-0.5 * squares) / np.sqrt(2 * np.pi)
    wild = 6 * np.sqrt(3) / (np.pi * scale) / (3 + squares / scale**2) ** 2
    density: Array = np.log((1 - share) * usual + share * wild)
    return density
