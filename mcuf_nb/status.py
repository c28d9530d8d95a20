"""What became of a step, and how the filter stands."""

from enum import IntEnum

from mcuf_nb.events import Array


class Status(IntEnum):
    """What became of a step. Ordered by weight: a step reports the larger of its predict's and its update's."""

    OK = 0
    CAPPED = 1
    PARTIAL = 2
    REJECTED = 3
    SKIPPED = 4
    LATE = 5
    DROPPED = 6
    COARSE = 7
    COLLAPSED = 8
    FAILED = 9

    def __str__(self) -> str:
        return self.name.lower()


MEANINGS = {
    Status.OK: "all went as usual",
    Status.CAPPED: "stopped at max_iterations; the last iterate is used",
    Status.PARTIAL: "some outputs were rejected, the others used",
    Status.REJECTED: "every output was rejected as an outlier",
    Status.SKIPPED: "no finite output, an aux value or R that cannot be used, or no start yet",
    Status.LATE: "older than the filter's time by more than max_delay, so not used",
    Status.DROPPED: "lost to an overrun before it reached the filter",
    Status.COARSE: "the gap needed more than max_substeps, so the sub-steps were longer",
    Status.COLLAPSED: "the sigma points are too close to tell apart at this precision",
    Status.FAILED: "the result was not finite; the last good state stays",
}


class Health(IntEnum):
    """Whether the samples bear the estimate out."""

    STARTING = 0
    TRACKING = 1
    COASTING = 2
    LOST = 3

    def __str__(self) -> str:
        return self.name.lower()


HEALTH_MEANINGS = {
    Health.STARTING: "too few samples have confirmed the estimate yet",
    Health.TRACKING: "recent samples agree with the estimate",
    Health.COASTING: "a measured state has gone unconfirmed for longer than usual",
    Health.LOST: "the samples have disagreed with the estimate for a second or more",
}


def is_estimate(status: Array) -> Array:
    """Whether each step's x is an estimate for that sample's time, and not one left from before."""
    result: Array = (status != Status.LATE) & (status != Status.DROPPED)
    return result


def is_capped(status: Array, iterations: Array, cap: int) -> Array:
    """Whether each step stopped at the cap. Where a heavier status hides that, reaching the cap counts."""
    result: Array = (status >= Status.CAPPED) & (iterations == cap)
    return result
