"""What a log says about its columns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from hil.logs.columns import label
from hil.logs.units import unit_in


@dataclass(frozen=True)
class Heading:
    """Columns go by their index, from 0. There may be more of them than names."""

    names: Sequence[str]
    units: Mapping[int, str] = field(default_factory=dict)
    """Time units that are known otherwise than from a name."""
    fixed: Collection[int] = ()
    """The columns whose time unit the format itself defines."""
    time: int | None = None
    """The column that the format defines as the time."""

    def name(self, index: int) -> str:
        return self.names[index] if index < len(self.names) else ""

    def label(self, index: int) -> str:
        return label(index, self.names)

    def unit(self, index: int) -> str | None:
        """The time unit that the log states for a column."""
        return self.units.get(index) or unit_in(self.name(index))
