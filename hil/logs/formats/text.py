"""Delimited text: CSV and its many relatives. It is what a file is if it is nothing else."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from hil.logs.columns import is_numbered
from hil.logs.findings import Cells
from hil.logs.format import LogFormat, alternatives
from hil.logs.formats.base import Format, Reader, Sample, Source, check_width, is_sampled
from hil.logs.kinds import MAX_KINDS, Definitions, kind_column
from hil.logs.layout import Layout, Row, detect_layout, has_values, width
from hil.logs.lines import CHUNK_BYTES, Lines
from hil.logs.text_rows import TextReader, columns_of, data_lines, heading_of, rows_where
from mcuf_nb import InputError

_SURVEYED_BYTES = 16 << 20
_CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1e]")
_BINARY_SHARE = 0.03
"""Of random bytes, a twelfth are such control characters. A burst of noise at a board's reset has only a few."""
_NOISE_AT_RESET = 50


class Text(Format):
    key, description = "text", "delimited text"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        text = "".join(source.head).replace("\0", "").replace(source.format.delimiter or "\0", "")
        if len(_CONTROL.findall(text)) > _BINARY_SHARE * len(text) + _NOISE_AT_RESET:
            raise InputError("this is a binary file, of no format that is read. Export it as CSV.")
        return True

    def lines(self) -> Iterator[Lines]:
        return self.source.lines(delimited=True)

    def reader(self) -> Reader:
        request = self.source.request
        layout, chunks = detect_layout(self.lines(), request.format, request.columns)
        definitions = Definitions(layout)
        layout = definitions.layout_of(self._tags(definitions))
        if definitions.index is not None and not layout.names and not all(map(is_numbered, request.columns)):
            raise InputError(
                f"each kind of row has its own columns ({', '.join(definitions.tags[:20])}). Choose one that the file "
                f'defines, as in where = {{ {definitions.index + 1} = "{definitions.tags[-1]}" }}, or give numbers.'
            )
        return TextReader(layout, chunks, request, self.findings)

    def _tags(self, definitions: Definitions) -> list[str]:
        """The kinds of row that `where` keeps."""
        where = self.source.format.where or {}
        own = (
            wanted for column, wanted in where.items() if is_numbered(column) and int(column) - 1 == definitions.index
        )
        return [str(tag) for tag in alternatives(next(own, definitions.tags))]

    def samples(self) -> list[Sample]:
        format = self.source.format
        layout, chunks = detect_layout(self.lines(), format, list(format.where or {}))
        check_width(max(map(len, layout.body)))
        definitions = Definitions(layout)
        layout = definitions.layout_of(self._tags(definitions))
        texts: list[str] = []
        for chunk in islice(chunks, _SURVEYED_BYTES // CHUNK_BYTES):
            texts += data_lines(chunk, layout, format, self.findings).texts
        self.complete = next(chunks, None) is None
        spread = [layout.split(text) for text in texts[:: len(texts) // 1000 + 1]]
        index = None if format.where else kind_column(layout, spread + layout.body)
        counts, rows = self._by_kind(texts, layout, index)
        samples = []
        for tag, count in counts.most_common(MAX_KINDS):
            if index is None:
                samples.append(_sample(tag, count, rows[tag], layout, format))
            else:
                own = replace(format, where={index + 1: tag})
                samples.append(_sample(tag, count, rows[tag], definitions.layout_of([tag]), own))
        return samples

    def _by_kind(
        self, texts: list[str], layout: Layout, index: int | None
    ) -> tuple[Counter[str], dict[str, list[Row]]]:
        counts: Counter[str] = Counter()
        sampled: dict[str, list[Row]] = defaultdict(list)
        for start in range(0, len(texts), 4096):
            for row in rows_where(list(map(layout.split, texts[start : start + 4096])), layout, self.source.format):
                if (index is None or index < len(row)) and has_values(row):
                    tag = "" if index is None else row[index].strip()
                    counts[tag] += 1
                    if is_sampled(counts[tag]):
                        sampled[tag].append(row)
        return counts, sampled


def _sample(name: str, count: int, rows: list[Row], layout: Layout, format: LogFormat) -> Sample:
    columns: list[Cells] = [*columns_of(rows, max(width(layout.names), *map(width, rows)))]
    return Sample(name, count, heading_of(layout), columns, format)
