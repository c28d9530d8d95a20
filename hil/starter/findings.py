"""What `mcuf init` tells of a log."""

import re
from collections.abc import Sequence

from hil.logs import Field, Survey, Table
from hil.output.terminal import fitted, wrapped
from hil.output.text import figure, printable
from hil.starter.choice import Choice, Reading

_MOST_COLUMNS = 100


def _short(text: str, most: int = 40) -> str:
    return text if len(text) <= most else f"{text[: most - 3]}..."


def called(field: Field) -> str:
    return repr(field.key) if isinstance(field.key, str) else f"column {field.key}"


def guesses(readings: Sequence[Reading]) -> str:
    """What was guessed of the time, and how to confirm it. Empty if the log settles it all."""
    lines = []
    for reading in readings:
        guessed, log = reading.choice.format.guessed or {}, reading.log
        if "time" in guessed:
            lines.append(
                f"Guess: {called(reading.choice.clocks[0])} is the time, only because it rises. Name the time with "
                "--time, or give --rate if there is none."
            )
        if unit := guessed.get("time_unit"):
            lines.append(
                f"Guess: {called(reading.choice.clocks[0])} is in {unit}, which makes the log "
                f"{figure((log.last_ns - log.first_ns) / 1e9)} s long. Nothing in the file says so. "
                f"Confirm it with --set time_unit={unit}, or give another unit."
            )
    if lines:
        lines.append("The replay warns until you confirm it, here or in scenario.toml.")
    return "\n".join(map(wrapped, dict.fromkeys(lines)))


def _kinds(survey: Survey) -> str:
    rows = [[_short(table.name, 60), f"{table.rows:,}", _names(table)] for table in survey.tables]
    return fitted([["kind of row", "rows" if survey.complete else "rows at the start", "columns"], *rows])


def _names(table: Table) -> str:
    """The names, with those of one array or record given once."""
    names = (re.sub(r"\[\d+\]$", "[]", field.name) for field in table.fields if field.name)
    text = ", ".join(dict.fromkeys(re.sub(r"\..+", ".*", name) for name in names))
    return _short(text, 120) or str(len(table.fields))


def _how_to_choose(table: Table) -> str:
    if table.format.topic is not None:
        return "--set topic=NAME"
    return f"--set where.{next(iter(table.format.where))}=NAME" if table.format.where else "--value"


def contents(survey: Survey, table: Table) -> str:
    """The kinds of row, and the columns of one of them."""
    parts = [] if survey.container == "text" else [f"This is {survey.description}."]
    if survey.tables[1:]:
        own = f"the columns of {table.name}" if table.name else f"the columns with {table.rows:,} rows"
        parts += [_kinds(survey), printable(f"These are {own}. Choose others with {_how_to_choose(table)}.")]
    rows = [
        [str(number), _short(field.name, 60), ", ".join(map(_short, field.samples))]
        for number, field in enumerate(table.fields[:_MOST_COLUMNS], 1)
    ]
    more = f"\nand {len(table.fields) - len(rows):,} more" if table.fields[len(rows) :] else ""
    return "\n\n".join([*parts, fitted([["column", "name", "first values"], *rows]) + more])


def _time(choice: Choice) -> str:
    if not choice.clocks:
        return "counted at the rate given"
    names, last = " and ".join(map(called, choice.clocks)), choice.clocks[-1]
    if unit := (choice.format.guessed or {}).get("time_unit"):
        return f"{names}, in {unit} (a guess)"
    if choice.format.time_unit is None:
        return names
    evidence = f", {last.evidence}" if last.evidence and last.time_unit == choice.format.time_unit else ""
    return f"{names}, in {choice.format.time_unit}{evidence}"


def findings(reading: Reading) -> str:
    choice, log = reading.choice, reading.log
    length, start = reading.longest_gap
    gaps = f"{reading.gaps:,}; the longest is {figure(length)} s, from {figure(start)} s after the first row"
    rows = [
        ["time", _time(choice)],
        ["value", ", ".join(map(called, choice.values))],
        ["rows", f"{log.rows:,} over {figure((log.last_ns - log.first_ns) / 1e9)} s"],
        ["rate", f"{figure(1 / log.typical_dt)} Hz" if log.typical_dt else "unknown"],
        ["gaps", gaps if reading.gaps else "none"],
    ]
    if label := choice.label:
        others = ", ".join(map(_short, label.turns[1:]))
        rows.insert(2, ["where", f"{called(label)} is {_short(label.turns[0])}: {others} seem to be other sensors"])
    for word, counted in (("skipped", log.skipped), ("used", log.noted)):
        rows += [[word, f"{each.count:,} from line {each.first_line}: {why}"] for why, each in counted.items()]
    warnings = (warning for warning in log.warnings if " is a guess" not in warning)  # said first, by `guesses`
    return "\n".join([fitted(rows), *(wrapped(f"Warning: {warning}") for warning in warnings)])
