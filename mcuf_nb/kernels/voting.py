"""A vote among like outputs of several sensors: those with the same h.

Their samples come one by one. Where the prediction is vague, the first is believed whatever it says, and those that
contradict it would be learnt as noisy. So the samples of one moment are compared with their median, and the distance
from it counts as noise in that output's updates until the next vote.
"""

# mypy: warn-return-any=False
from typing import TYPE_CHECKING

from mcuf_nb.kernels.config import HUGE, OUTPUTS
from mcuf_nb.kernels.constants import FAR, FEWEST, LONGEST_WAIT, OVERDUE
from mcuf_nb.kernels.elementary import is_finite, wrap
from mcuf_nb.kernels.layout import Estimate, Gain, Measurement, Robust, Row, Settings, Vote, Workspace
from mcuf_nb.kernels.measurement import is_used
from mcuf_nb.kernels.rows import allow_jump, load_row, set_noise

if TYPE_CHECKING:
    from mcuf_nb.kernels.provided import sqrt


def is_like(settings: Settings, index: int, other: int) -> bool:
    return settings.first_like[other] == settings.first_like[index]


def is_voter(settings: Settings, index: int, other: int, robust: Robust) -> bool:
    return is_like(settings, index, other) and robust.votes[other].noise > 0.0


def distance_between(settings: Settings, one: int, other: int, robust: Robust) -> float:
    apart = robust.votes[one].residual - robust.votes[other].residual
    return wrap(apart) if settings.is_angle[one] == 1 else apart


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
                    distance += abs(distance_between(settings, one, other, robust))
            if distance < least:
                least = distance
                median = one
    return median if count > 2 else -1


def hold_vote(settings: Settings, index: int, robust: Robust) -> bool:
    """Set each voter's excess from its distance to the median.

    True if the estimate is to go to this output's sample, should it miss: if this output has won, and the loser has
    either lost for a while or has just misled the estimate.
    """
    median = median_voter(settings, index, robust)
    own = robust.votes[index]
    was_misled = abs(own.residual + own.shift) < abs(own.shift)
    has_loser = False
    has_lost = False
    for one in range(OUTPUTS):
        if median >= 0 and is_voter(settings, index, one, robust):
            vote = robust.votes[one]
            apart = distance_between(settings, one, median, robust)
            limit = sqrt(FAR * (vote.noise + robust.votes[median].noise))
            # One outlier must not count against an output for long.
            clipped = limit if apart > limit else -limit if apart < -limit else apart
            bias = vote.bias + (clipped - vote.bias) * (1.0 / FEWEST)
            # One that is no number would never mend.
            vote.bias = bias if is_finite(bias) else 0.0
            vote.excess = vote.bias * vote.bias
            vote.term = OVERDUE * vote.since + 1.0 if OVERDUE * vote.since < LONGEST_WAIT else LONGEST_WAIT
            vote.since = 0.0
            if abs(apart) > limit:
                vote.excess = apart * apart
                has_loser = has_loser or was_misled or 2.0 * abs(vote.bias) > limit
                has_lost = has_lost or one == index
    return has_loser and not has_lost


def age_votes(measurement: Measurement, robust: Robust) -> None:
    """Count the sample in hand, whether or not the main track can take it."""
    for k in range(measurement.m):
        if is_used(measurement, k):
            robust.votes[measurement.first + k].since += 1.0


def excess_of(vote: Vote) -> float:
    """A vote holds until the next is overdue, so a fast sensor does not escape it between the samples of slow ones."""
    return vote.excess if vote.since < vote.term else 0.0


def is_outvoted(measurement: Measurement, robust: Robust) -> bool:
    """Whether an output of the sample in hand is far from the median of those like it."""
    found = False
    for k in range(measurement.m):
        if is_used(measurement, k) and excess_of(robust.votes[measurement.first + k]) > FAR * measurement.R[k, k]:
            found = True
    return found


def cast_vote(settings: Settings, k: int, robust: Robust, work: Workspace, estimate: Estimate) -> float:
    """Before the update with row k, which is in hand. Returns the variance that has been added to its noise."""
    index = work.measurement.first + k
    own = robust.votes[index]
    row = work.row
    # Samples are of an earlier moment if the motion has since added more than the noise, or if they came before this
    # output's last one.
    has_moved = row.predicted > own.left + row.noise
    is_repeat = own.noise > 0.0
    for other in range(OUTPUTS):
        if is_like(settings, index, other) and (has_moved or is_repeat):
            robust.votes[other].shift = 0.0
            if has_moved or robust.votes[other].age > own.age:
                robust.votes[other].noise = 0.0
    own.age = 0.0
    own.residual = row.innovation
    own.noise = row.noise
    if hold_vote(settings, index, robust) and row.square > FAR and row.predicted > 0.0:
        allow_jump(work.measurement, k, row.innovation, estimate)
        load_row(estimate, k, work)
    excess = excess_of(own)
    set_noise(row.noise + excess, row)
    return excess


def carry_votes(settings: Settings, index: int, row: Row, gain: Gain, robust: Robust) -> None:
    """Keep the residuals of the like outputs up to date with a row's update."""
    shift = gain.mean * row.predicted * row.inverse * row.innovation
    for other in range(OUTPUTS):
        if is_like(settings, index, other):
            robust.votes[other].residual -= shift
            robust.votes[other].shift += shift
            robust.votes[other].age += 1.0
            robust.votes[other].left = gain.remaining * row.predicted
