"""What a board prints on a serial console, as a terminal saved it."""

import re
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence

from hil.logs.cut import is_cut
from hil.logs.format import SPACES
from hil.logs.formats.base import Source
from hil.logs.formats.console_lines import LOG_TIME, STAMP, TAG, Line, pairs_in, take_apart
from hil.logs.formats.messages import Fields, Message, Streamed
from hil.logs.layout import Row, best_delimiter, has_values, is_value, split, width
from hil.logs.timing import TERMINAL_TIME

_RECENT_LINES = 50
_PREFIX_TIMES = (LOG_TIME, STAMP, TERMINAL_TIME)
_WORDS = re.compile(r"[A-Za-z_]+")
_NUMBERS = re.compile(r"[0-9]+(?:\.[0-9]*)?")
_TAG_WORD = re.compile(r"[A-Za-z$#][\w ./-]{0,30}")


class Console(Streamed):
    key, description, topic_word = "console", "a serial console's log", "tag"
    needs_topic = False
    mixed_by = TAG

    @classmethod
    def recognises(cls, source: Source) -> bool:
        format = source.format
        if format.delimiter is not None or format.header is not None:
            return False
        lines = [take_apart(text) for text in source.typical if any(map(str.isdigit, text))]
        if _has_pairs(lines):
            return not source.asks_for_cells
        # Under spaces, the words of a prefix count as columns for whoever gives the time by number.
        counts_prefix = source.asks_for_cells and best_delimiter([line.body for line in lines]) == SPACES
        return 2 * sum(bool(line.prefix) for line in lines) > len(lines) and not counts_prefix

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
        counts: dict[str, Counter[int]] = defaultdict(Counter)
        for line in map(take_apart, self.source.head):
            if _is_data(row := split(line.body, delimiter)):
                counts[_kind(line, row)][width(row)] += 1
        widths = {kind: count.most_common(1)[0][0] for kind, count in counts.items()}
        headers: dict[tuple[str, int], Row] = {}
        started: set[str] = set()
        for number, line in self._lines():
            row = [cell.strip() for cell in split(line.body, delimiter)]
            kind, place = _kind(line, row), (line.prefix.get(TAG, ""), width(row))
            if _is_data(row) and widths.setdefault(kind, width(row)) == width(row):
                started.add(place[0])
                names = headers.get(place) or [f"field {index + 1}" for index in range(width(row))]
                yield _message(number, dict(zip(names, row, strict=False)), line.prefix, _first_word(row))
                continue
            is_header = not has_values(row) and len(set(row) - {""}) == width(row) and self._is_header(row)
            if is_header and place[0] not in started:
                headers[place] = [cell.lstrip("# ") for cell in row[: width(row)]]
            self.findings.skip("header or other message", [number])

    @staticmethod
    def _is_header(row: Row) -> bool:
        """A message is a sentence, or ends like one."""
        return all(len(cell.split()) <= 3 and not cell.endswith((".", "!", ":")) for cell in row)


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


def _kind(line: Line, row: Row) -> str:
    return f"{line.prefix.get(TAG, '')} {_first_word(row)}"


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
