"""A vote among like outputs of several sensors: those with the same h.

Their samples come one by one. Where the prediction is vague, the first is believed whatever it says, and those that
contradict it would be learnt as noisy. So the samples of one moment are compared with their median, and the distance
from it counts as noise in that output's next update.
"""

from mcuf_nb.kernels.config import HUGE, OUTPUTS
from mcuf_nb.kernels.constants import FAR
from mcuf_nb.kernels.layout import Gain, Robust, Row, Settings


def is_voter(settings: Settings, index: int, other: int, robust: Robust) -> bool:
    return settings.first_like[other] == settings.first_like[index] and robust.votes[other].noise > 0.0


def hold_vote(settings: Settings, index: int, robust: Robust) -> None:
    """Judge each output that is like this one, if three of them have a sample of this moment."""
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
    for one in range(OUTPUTS):
        if count > 2 and is_voter(settings, index, one, robust):
            vote = robust.votes[one]
            apart = vote.residual - robust.votes[median].residual
            # One that was outvoted stays so until it is back within a deviation.
            limit = (1.0 if vote.is_outvoted == 1 else FAR) * (vote.noise + robust.votes[median].noise)
            vote.is_outvoted = 1 if apart * apart > limit else 0
            vote.excess = apart * apart if vote.is_outvoted == 1 else 0.0


def cast_vote(settings: Settings, index: int, row: Row, robust: Robust) -> float:
    """Before a row's update. Returns the variance to add to its noise, if it is outvoted now or was last time."""
    own = robust.votes[index]
    # A new moment begins when an output speaks again, or when the motion has added more than its noise.
    if own.noise > 0.0 or row.predicted > own.left + row.noise:
        for other in range(OUTPUTS):
            if is_voter(settings, index, other, robust):
                robust.votes[other].noise = 0.0
    own.residual = row.innovation
    own.noise = row.noise
    hold_vote(settings, index, robust)
    excess = own.excess
    own.excess = 0.0
    return excess


def carry_votes(settings: Settings, index: int, row: Row, gain: Gain, robust: Robust) -> None:
    """Keep the residuals of the like outputs up to date with a row's update."""
    for other in range(OUTPUTS):
        if settings.first_like[other] == settings.first_like[index]:
            robust.votes[other].residual -= gain.mean * row.predicted * row.inverse * row.innovation
            robust.votes[other].left = gain.remaining * row.predicted
