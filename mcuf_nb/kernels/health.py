"""Whether the samples bear the estimate out, for every kind of filter.

States that the same outputs read form a group. A sample that is near its prediction confirms the groups that it reads,
unless its output is in dispute. The filter is as healthy as its worst group, so a sensor that has died does not matter
while another confirms the same states, and a right velocity does not excuse a wrong position.
"""

from mcuf_nb.kernels.config import GROUPS
from mcuf_nb.kernels.constants import CREDIT, FEWEST, MEMORY, OVERDUE, PATIENCE
from mcuf_nb.kernels.layout import Group, Measurement, Report, Settings, Watch
from mcuf_nb.kernels.measurement import is_used
from mcuf_nb.status import Health, Status

RESET_MASK = 32767  # the count of resets fits an int of 16 bits


def count_reset(report: Report) -> None:
    report.resets = (report.resets + 1) & RESET_MASK


def confirm(group: Group) -> None:
    if group.hits > 0.0 and group.silence > 0.0:
        # An outage is no usual interval, so that grows by steps.
        longest = OVERDUE * group.interval
        faded = (1.0 - 1.0 / MEMORY) * group.interval
        interval = longest if group.silence > longest and longest > 0.0 else group.silence
        group.interval = interval if interval > faded else faded
    group.hits += 1.0
    group.misses = 0.0
    group.silence = 0.0


def health_of(group: Group) -> int:
    has_lasted = group.misses > 0.0 and group.silence >= PATIENCE
    if has_lasted and group.misses >= FEWEST:
        return Health.LOST
    if group.hits < FEWEST:
        return Health.STARTING
    return Health.COASTING if has_lasted or group.silence > OVERDUE * group.interval else Health.TRACKING


def report_health(watch: Watch, report: Report) -> None:
    """The worst of the groups. One that is yet to start gives way to one that has."""
    worst = 0
    for g in range(GROUPS):
        health = health_of(watch.groups[g])
        worst = health if health > worst else worst
    report.health = worst


def is_disputed(measurement: Measurement, watch: Watch) -> bool:
    """Whether an output of the sample in hand has been missing more often than not."""
    found = False
    for k in range(measurement.m):
        if is_used(measurement, k) and watch.conflict[measurement.first + k] >= FEWEST:
            found = True
    return found


def is_broken(status: Status, watch: Watch) -> bool:
    """Whether this update or the last predict has failed. Then every row has missed, however wide P may be."""
    return status == Status.FAILED or watch.is_stuck == 1


def watch_time(dt: float, status: Status, watch: Watch, report: Report) -> None:
    """After a predict that gave that status."""
    watch.is_stuck = 1 if status == Status.FAILED else 0
    may_change = False
    for g in range(GROUPS):
        group = watch.groups[g]
        group.silence += dt
        # Time alone changes nothing for a group that has never been read.
        is_overdue = group.silence > OVERDUE * group.interval and group.hits > 0.0
        may_change = may_change or is_overdue or group.misses > 0.0
    if may_change:
        report_health(watch, report)


def watch_sample(
    settings: Settings, measurement: Measurement, rows: int, missed: int, watch: Watch, report: Report
) -> None:
    """`rows` has a bit for each row that the sample had, and `missed` for each of them that was far off."""
    confirmed = 0
    contradicted = 0
    for k in range(measurement.m):
        if (rows >> k) & 1 == 1:
            index = measurement.first + k
            conflict = watch.conflict[index]
            if (missed >> k) & 1 == 1:
                watch.conflict[index] = conflict + 1.0 if conflict < 2.0 * FEWEST else conflict
                contradicted |= settings.row_groups[index]
            elif conflict > CREDIT:
                watch.conflict[index] = conflict - CREDIT
                confirmed |= settings.row_groups[index] if conflict - CREDIT < FEWEST else 0
            else:
                watch.conflict[index] = 0.0
                confirmed |= settings.row_groups[index]
    for g in range(GROUPS):
        if (confirmed >> g) & 1 == 1:
            confirm(watch.groups[g])
        elif (contradicted >> g) & 1 == 1:
            watch.groups[g].misses += 1.0
    if contradicted != 0 or report.health != Health.TRACKING:
        report_health(watch, report)
