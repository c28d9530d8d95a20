"""Excel workbooks, through openpyxl. A sheet is read as the text that it would be saved as."""

import contextlib
import datetime
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from hil.logs.formats.base import Sample, Source
from hil.logs.formats.text import Text
from hil.logs.lines import Lines
from mcuf_nb import InputError
from mcuf_nb.internal import import_extra, suggest

_CHUNK_ROWS = 4096
_PART_NAME = re.compile(rb"xl/\w+[/.]|docProps/\w+\.xml|\[Content_Types\]\.xml")


class Xlsx(Text):
    key, description, topic_word = "xlsx", "an Excel workbook", "sheet"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        return source.start.startswith(b"PK\x03\x04") and _PART_NAME.search(source.start[:4096]) is not None

    def __init__(self, source: Source) -> None:
        format = replace(source.format, delimiter="\t")
        super().__init__(replace(source, request=replace(source.request, format=format)))
        self._given, self._sheet = source.format, source.format.topic

    def lines(self) -> Iterator[Lines]:
        with self._workbook() as book:
            names = [sheet.title for sheet in book.worksheets]
            if self._sheet is None and len(names) > 1:
                self.findings.note(f"sheet {names[0]!r} read, the first of {len(names)} (key: topic)", [1])
            if self._sheet not in (None, *names):
                raise InputError(f"there is no sheet {self._sheet!r}. {suggest(self._sheet, names)}")
            sheet = book[self._sheet or names[0]]
            sheet.reset_dimensions()  # Some writers state them wrongly.
            rows, number = sheet.iter_rows(values_only=True), 1
            while texts := ["\t".join(map(_text, row)) for row in islice(rows, _CHUNK_ROWS)]:
                yield Lines(np.arange(number, number + len(texts)), texts)
                number += len(texts)

    def samples(self) -> list[Sample]:
        with self._workbook() as book:
            names = [self._sheet] if self._sheet else [sheet.title for sheet in book.worksheets]
        samples, errors = [], []
        for self._sheet in names:
            try:
                found = super().samples()
            except InputError as error:  # a sheet of notes or charts
                errors.append(error)
                continue
            for sample in found:
                format = replace(self._given, topic=self._sheet, where=sample.format.where)
                samples.append(replace(sample, name=f"{self._sheet} {sample.name}".strip(), format=format))
        if errors and not samples:
            raise errors[0]
        return samples

    @contextlib.contextmanager
    def _workbook(self) -> Iterator[Any]:
        openpyxl = import_extra("openpyxl", "xlsx")
        try:
            with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not read
                book = openpyxl.load_workbook(self.source.file, read_only=True, data_only=True, keep_links=False)
            with contextlib.closing(book):
                yield book
        except (InputError, MemoryError):
            raise
        except Exception as error:  # zipfile, the XML parser and openpyxl each have their own for damage.
            raise InputError(
                f"the workbook is cut off or damaged ({error}), and no part of it can be read. Save it again as .xlsx."
            ) from None


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.6f} s"
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat()
    if isinstance(value, bool):
        return str(int(value))
    return " ".join(value.replace('"', "'").split()) if isinstance(value, str) else str(value)
