"""A vote among like outputs of several sensors: those with the same h.

Their samples come one by one. Where the prediction is vague, the first is believed whatever it says, and those that
contradict it would be learnt as noisy. So the samples of one moment are compared with their median, and the distance
from it counts as noise in that output's next update.
"""

from typing import TYPE_CHECKING

from mcuf_nb.kernels.config import HUGE, OUTPUTS
from mcuf_nb.kernels.constants import FAR, FEWEST
from mcuf_nb.kernels.layout import Estimate, Gain, Robust, Row, Settings, Workspace
from mcuf_nb.kernels.rows import allow_jump, load_row, set_noise

if TYPE_CHECKING:
    from mcuf_nb.kernels.provided import sqrt


def is_like(settings: Settings, index: int, other: int) -> bool:
    return settings.first_like[other] == settings.first_like[index]


def is_voter(settings: Settings, index: int, other: int, robust: Robust) -> bool:
    return is_like(settings, index, other) and robust.votes[other].noise > 0.0


def median_voter(settings: Settings, index: int, robust: Robust) -> int:
    """Of the outputs that are like this one, and have a sample of this moment. -1 if there are not three of them."""
    median = index
    least = HUGE
    count = 0
    for one in range(OUTPUTS):
        if is_voter(settings, index, one, robust):
            count += 1
            distance = 0.0
            for other in range(OUTPUTS):
                if is_voter(settings, index, other, robust):
                    distance += abs(robust.votes[one].residual - robust.votes[other].residual)
            if distance < least:
                least = distance
                median = one
    return median if count > 2 else -1


def hold_vote(settings: Settings, index: int, robust: Robust) -> bool:
    """Set each voter's excess from its distance to the median. True if one is outvoted, and this output is not."""
    median = median_voter(settings, index, robust)
    has_loser = False
    has_lost = False
    for one in range(OUTPUTS):
        if median >= 0 and is_voter(settings, index, one, robust):
            vote = robust.votes[one]
            apart = vote.residual - robust.votes[median].residual
            limit = sqrt(FAR * (vote.noise + robust.votes[median].noise))
            # One outlier must not count against an output for long.
            clipped = limit if apart > limit else -limit if apart < -limit else apart
            vote.bias += (clipped - vote.bias) * (1.0 / FEWEST)
            vote.excess = vote.bias * vote.bias
            if abs(apart) > limit:
                vote.excess = apart * apart
                has_loser = True
                has_lost = has_lost or one == index
    return has_loser and not has_lost


def cast_vote(settings: Settings, k: int, robust: Robust, work: Workspace, estimate: Estimate) -> float:
    """Before the update with row k, which is in hand. Returns the variance that has been added to its noise."""
    index = work.measurement.first + k
    own = robust.votes[index]
    row = work.row
    # A new moment begins when an output speaks again, or when the motion has added more than its noise.
    if own.noise > 0.0 or row.predicted > own.left + row.noise:
        for other in range(OUTPUTS):
            if is_like(settings, index, other):
                robust.votes[other].noise = 0.0
                robust.votes[other].shift = 0.0
    own.residual = row.innovation
    own.noise = row.noise
    has_won = hold_vote(settings, index, robust)
    was_misled = abs(row.innovation + own.shift) < abs(own.shift) and row.square > FAR
    if has_won and was_misled and row.predicted > 0.0:
        # The estimate is far from the majority, as it has just believed the loser.
        allow_jump(work.measurement, k, row.innovation, estimate)
        load_row(estimate, k, work)
    excess = own.excess
    own.excess = 0.0
    set_noise(row.noise + excess, row)
    return excess


def carry_votes(settings: Settings, index: int, row: Row, gain: Gain, robust: Robust) -> None:
    """Keep the residuals of the like outputs up to date with a row's update."""
    shift = gain.mean * row.predicted * row.inverse * row.innovation
    for other in range(OUTPUTS):
        if is_like(settings, index, other):
            robust.votes[other].residual -= shift
            robust.votes[other].shift += shift
            robust.votes[other].left = gain.remaining * row.predicted
