"""What a board prints on a serial console, as a terminal saved it."""

import re
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import pairwise

from hil.logs.columns import is_numbered
from hil.logs.cut import is_cut
from hil.logs.format import SPACES, time_columns
from hil.logs.formats.base import Source
from hil.logs.formats.console_lines import LOG_TIME, STAMP, TAG, Line, pairs_in, take_apart
from hil.logs.formats.messages import Fields, Message, Streamed
from hil.logs.layout import Row, best_delimiter, has_values, is_value, split, usual_width, width
from hil.logs.stamps import kind_of
from hil.logs.timing import TERMINAL_TIME

_RECENT_LINES = 50
_PREFIX_TIMES = (LOG_TIME, STAMP, TERMINAL_TIME)
_WORDS = re.compile(r"[A-Za-z_]+")
_NUMBERS = re.compile(r"[0-9]+(?:\.[0-9]*)?")
_TAG_WORD = re.compile(r"[A-Za-z$#][\w ./-]{0,30}")

_Kind = tuple[str, str]
"""The logger's tag, and the word that a row begins with. Either may be empty."""


class Console(Streamed):
    key, description, topic_word = "console", "a serial console's log", "tag"
    needs_topic = False
    mixed_by = TAG

    @classmethod
    def recognises(cls, source: Source) -> bool:
        format = source.format
        if format.delimiter is not None or format.header is not None:
            return False
        texts = [text for text in source.typical if any(map(str.isdigit, text))]
        lines = list(map(take_apart, texts))
        has_prefixes = 2 * sum(bool(line.prefix) for line in lines) > len(lines)
        return (has_prefixes or _has_pairs(lines)) and not _is_table(source, texts)

    def own_time(self, names: Sequence[str]) -> str | None:
        """The prefix gives the time if none is named. In a survey, the board's own columns compete with it."""
        asked = self.source.request
        if asked.time is not None or not asked.values:
            return None
        return next((name for name in _PREFIX_TIMES if name in names), None)

    def messages(self) -> Iterator[Message]:
        typical = list(map(take_apart, self.source.typical))
        if not _has_pairs([line for line in typical if any(map(str.isdigit, line.body))]):
            return self._rows(best_delimiter([line.body for line in typical]))
        found = [pairs_in(line.body) for line in typical]
        names = {name for _, pairs in found for name in pairs}
        one_a_line = all(len(pairs) <= 1 for _, pairs in found) and len(names) > 1
        has_time = any(name in line.prefix for line in typical for name in _PREFIX_TIMES)
        return self._blocks() if one_a_line and not has_time else self._pairs()

    def _lines(self) -> Iterator[tuple[int, Line]]:
        """Each line, but a last one that is visibly cut off."""
        recent: deque[str] = deque(maxlen=_RECENT_LINES)
        for number, text, ended in self.source.numbered_lines():
            if not ended:
                if _is_cut(text, recent):
                    self.findings.skip("last line cut off", [number])
                    return
                self.findings.note("last line has no line ending; used, though its last cell could be cut", [number])
            recent.append(text)
            yield number, take_apart(text)

    def _pairs(self) -> Iterator[Message]:
        for number, line in self._lines():
            tag, pairs = pairs_in(line.body)
            if pairs:
                yield _message(number, pairs, line.prefix, tag)
            else:
                self.findings.skip("other message", [number])

    def _blocks(self) -> Iterator[Message]:
        """With one value in each line, a row is the lines up to where a name comes again."""
        row: Fields = {}
        first = 0
        for number, line in self._lines():
            tag, pairs = pairs_in(line.body)
            pairs = {f"{tag} {name}".strip(): value for name, value in pairs.items()}
            if not pairs:
                self.findings.skip("other message", [number])
            if row and (pairs.keys() & row.keys() or not line.body.strip("-=*_ ")):
                yield _message(first, row, {}, "")
                row = {}
            first = first if row else number
            row |= pairs
        if row:
            yield _message(first, row, {}, "")

    def _rows(self, delimiter: str) -> Iterator[Message]:
        """Delimited values behind a prefix. Each tag has its own count of them, and may have its own header."""
        counts: dict[_Kind, Counter[int]] = defaultdict(Counter)
        for line in map(take_apart, self.source.head):
            if line.prefix and _is_data(row := split(line.body, delimiter)):
                counts[_kind(line, row)][width(row)] += 1
        widths = {kind: count.most_common(1)[0][0] for kind, count in counts.items()}
        # Where most rows of a tag begin with a value, those that begin with a word are messages.
        bare = {tag for tag, word in counts if not word and counts[tag, word].total() == _most(counts, tag)}
        headers: dict[tuple[str, int], Row] = {}
        started: set[str] = set()
        for number, line in self._lines():
            row = [cell.strip() for cell in split(line.body, delimiter)]
            kind = _kind(line, row)
            is_row = line.prefix and _is_data(row) and not (kind[1] and kind[0] in bare)
            if is_row and width(row) <= (usual := widths.setdefault(kind, width(row))) <= len(row):
                started.add(kind[0])
                names = headers.get((kind[0], usual)) or [f"field {index + 1}" for index in range(usual)]
                yield _message(number, dict(zip(names, row, strict=False)), line.prefix, _first_word(row))
                continue
            if _reads_as_names(row) and kind[0] not in started:
                headers[kind[0], width(row)] = [cell.lstrip("# ") for cell in row[: width(row)]]
            self.findings.skip("header or other message", [number])


def _reads_as_names(row: Row) -> bool:
    """A message is a sentence, or ends like one."""
    names = [cell.strip() for cell in row[: width(row)]]
    short = all(len(name.split()) <= 3 and not name.endswith((".", "!", ":")) for name in names)
    return short and not has_values(names) and len(set(names) - {""}) == len(names) > 0


def _is_table(source: Source, texts: list[str]) -> bool:
    """Whether the lines are delimited text as they stand: under a header of their own, or with columns by number."""
    delimiter = best_delimiter(texts)
    rows = [split(text, delimiter) for text in texts]
    if source.asks_for_cells:
        times = [int(column) - 1 for column in time_columns(source.request.time) if is_numbered(column)]
        return 2 * sum(all(has_values(row[index : index + 1]) for index in times) for row in rows) > len(rows)
    if 2 * sum(sum(map(is_value, row)) > 1 for row in rows) <= len(rows):
        return False
    usual = usual_width(rows)
    widths = (usual, usual - 1) if delimiter == SPACES and kind_of(rows[0][0]) == "date" else (usual,)
    for above, below in pairwise(source.head):
        names = split(above, delimiter)
        is_header = width(names) in widths and not take_apart(above).prefix and not pairs_in(above)[1]
        if is_header and _reads_as_names(names) and width(split(below, delimiter)) == usual:
            return True
    return False


def _has_pairs(lines: list[Line]) -> bool:
    return 2 * sum(_is_pairs(line.body) for line in lines) > len(lines)


def _is_pairs(body: str) -> bool:
    """A row of delimited values may have a pair in a cell of text, but has more values outside it."""
    return bool(pairs_in(body)[1]) and not is_value(re.split(r"[,;\t| ]", body, maxsplit=1)[0])


def _is_data(row: Row) -> bool:
    values = sum(map(is_value, row))
    return values > 0 and 2 * values >= width(row[1:] if _first_word(row) else row)


def _first_word(row: Row) -> str:
    return row[0].strip().rstrip(":") if row and _TAG_WORD.fullmatch(row[0].strip().rstrip(":")) else ""


def _kind(line: Line, row: Row) -> _Kind:
    return line.prefix.get(TAG, ""), _first_word(row)


def _most(counts: dict[_Kind, Counter[int]], tag: str) -> int:
    return max(count.total() for kind, count in counts.items() if kind[0] == tag)


def _message(number: int, values: Fields, prefix: dict[str, str], word: str) -> Message:
    tag = f"{prefix.get(TAG, '')} {word}".strip()
    # The board's own fields come first, and keep their names.
    fields = values | prefix | ({TAG: tag} if tag else {}) | values
    return Message(tag, number, lambda: [fields])


def _is_cut(text: str, above: Sequence[str]) -> bool:
    """Compares the numbers of a line with those of the lines above that begin with the same words."""
    words, numbers = _WORDS.findall(text), _NUMBERS.findall(text)
    alike = [other for other in above if _WORDS.findall(other)[: len(words)] == words]
    return not numbers or not alike or is_cut(numbers, [_NUMBERS.findall(other) for other in alike])
