"""From a file's bytes to numbered lines of text, a bounded chunk at a time."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from hil.logs.findings import Findings, Ints, Mask
from mcuf_nb import InputError

MAX_LINE = 1_000_000
CHUNK_BYTES = 1 << 18
MAX_QUOTED_LINES = 20
MAX_IDLE_LINES = 2_000_000
"""Lines in a row with no digit. A spreadsheet can write a million empty rows."""
MAX_EXPANSION = 200
"""Gzip packs a log about tenfold, and one line that is repeated a thousandfold."""

Progress = Callable[[float], None]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What fills the unwritten part of a file: NULs, DOS's end mark, and erased flash (0xFF) as it decodes.
_PADDING = re.compile("\0*(?:[\0\x1a]|[\ufffd\xff]{8,})[\0\x1a\ufffd\xff]*")
_COLOUR = re.compile(r"(?:\x1b|␛)\[[0-9;?]*[A-Za-z]")
_DIGIT = re.compile("[0-9]")
_OPENS_QUOTE = re.compile(r'(?:^|[,;\t|])"[^"]*$')
_CLOSES_QUOTE = re.compile(r'[^"]*"(?:$|[,;\t|])')


@dataclass(frozen=True)
class Lines:
    numbers: Ints
    texts: list[str]
    unended: int = 0
    """The number of the file's last line, if it is here and has no line ending."""

    def only(self, keep: Mask) -> "Lines":
        return Lines(self.numbers[keep], list(compress(self.texts, keep.tolist())), self.unended)


def read_lines(
    file: io.BufferedReader,
    encoding: str | None,
    findings: Findings,
    progress: Progress | None = None,
    *,
    delimited: bool = True,
) -> Iterator[Lines]:
    """The lines of `file`, which may be gzipped, without a terminal's colour codes.

    If `delimited`, a quoted cell that spans lines is joined into one, and a row torn by padding is left out.
    """
    number, rest, idle = 1, "", 0
    for text, final in _decode(_read_bytes(file, findings, progress), encoding, findings):
        text = (rest + text).replace("\ufeff", "")
        if padded := any(mark in text for mark in "\0\x1a\ufffd\xff"):
            text = _PADDING.sub("\0", text)
        if "\x1b" in text or "␛" in text:
            text = _COLOUR.sub("", text)
        texts = text.split("\n")
        idle = 0 if _DIGIT.search(text) else idle + len(texts)
        if idle > MAX_IDLE_LINES:
            raise InputError(
                f"up to line {number + len(texts)}, over the limit of {MAX_IDLE_LINES:,} lines in a row have no digit. "
                "Check that this is the log, or delete those lines."
            )
        if len(text) > MAX_LINE:
            _check_lengths(texts, number)
        quoted = delimited and '"' in text
        if final:
            unended = number + len(texts) - 1 if texts[-1].strip("\0 \t") else 0
            texts = texts if unended else texts[:-1]
        else:
            whole = _whole_rows(texts) if quoted else len(texts) - 1
            texts, rest, unended = texts[:whole], "\n".join(texts[whole:]), 0
        lines = Lines(np.arange(number, number + len(texts)), texts, unended)
        number += len(texts)
        if padded and delimited:
            lines = _strip_padding(lines, findings)
        if quoted:
            lines = _join_quoted(lines, findings)
        if lines.texts:
            yield lines


def _read_bytes(file: io.BufferedReader, findings: Findings, progress: Progress | None) -> Iterator[bytes]:
    source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
    data, unpacked = b"", 0
    try:
        # read1, because read would lose what it had unpacked when it meets a cut.
        while piece := source.read1(CHUNK_BYTES - len(data)):
            data += piece
            if len(data) == CHUNK_BYTES:
                if source is not file and file.seekable():
                    unpacked += len(data.strip(b"\0\xff"))
                    _check_expansion(unpacked, file.tell())
                yield data
                data = b""
                if progress and file.seekable():
                    progress(share_read(file))
    except EOFError:
        findings.warn("the gzip data is cut off; the rows before the cut are used.")
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"the gzip data is damaged ({error}). Copy the file again, or unpack what is left.") from None
    yield data


def share_read(file: io.BufferedReader) -> float:
    return min(file.tell() / max(os.fstat(file.fileno()).st_size, 1), 1.0)


def _check_expansion(unpacked: int, packed: int) -> None:
    if unpacked > MAX_EXPANSION * packed + 4 * CHUNK_BYTES:
        raise InputError(
            f"the gzip data unpacks to over the limit of {MAX_EXPANSION} times its size, as no log does. "
            "If it is one, unpack it first."
        )


def _decode(chunks: Iterator[bytes], encoding: str | None, findings: Findings) -> Iterator[tuple[str, bool]]:
    """Text with every line ending as \\n, and whether it is the last."""
    data = next(chunks)
    encoding = encoding or _detect_encoding(data, findings)
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), translate=True)
    try:
        for following in chunks:
            yield decoder.decode(data), False
            data = following
        yield decoder.decode(data, final=True), True
    except UnicodeError as error:
        raise InputError(f"the file is not {encoding} text ({error}). Correct the key encoding.") from None


def _detect_encoding(data: bytes, findings: Findings) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:4096].rstrip(b"\0")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    # The first such run decides, so that damage further down does not garble a sound header.
    if word := re.search(rb"[\x80-\xfe][\x80-\xff]*", data[: CHUNK_BYTES - 4]):
        try:
            word[0].decode()
        except UnicodeDecodeError:
            line = len(data[: word.end()].splitlines())
            findings.note("text that is not UTF-8, read as Windows-1252 (key: encoding)", [line])
            return "cp1252"
    return "utf-8"


def _check_lengths(texts: list[str], first: int) -> None:
    for number, text in enumerate(texts, first):
        if len(text) > MAX_LINE:
            raise InputError(
                f"line {number} is longer than the limit of {MAX_LINE:,} characters. "
                "Save the log as text with one row per line."
            )


def _strip_padding(lines: Lines, findings: Findings) -> Lines:
    findings.note("padding bytes, removed", lines.numbers[np.array(["\0" in text for text in lines.texts], bool)])
    texts = [text.strip("\0") for text in lines.texts]
    # Text on both sides of the padding is the start of one row and the end of another.
    torn = np.array(["\0" in text for text in texts], bool)
    findings.skip("row torn by padding bytes", lines.numbers[torn])
    return Lines(lines.numbers, texts, lines.unended).only(~torn)


def _opens_quote(text: str) -> bool:
    return text.count('"') % 2 == 1 and _OPENS_QUOTE.search(text.replace('""', "")) is not None


def _whole_rows(texts: list[str]) -> int:
    """How many lines can be passed on without parting a quoted cell from its end in the next chunk."""
    last = len(texts) - 1
    return next((i for i in range(max(last - MAX_QUOTED_LINES, 0), last) if _opens_quote(texts[i])), last)


def _join_quoted(lines: Lines, findings: Findings) -> Lines:
    texts, keep = lines.texts.copy(), np.ones(len(lines.texts), bool)
    for start in [i for i, text in enumerate(texts) if text.count('"') % 2]:
        end = start
        while keep[start] and _opens_quote(texts[start]):
            ahead = range(end + 1, min(start + MAX_QUOTED_LINES, len(texts)))
            close = next((i for i in ahead if '"' in texts[i].replace('""', "")), None)
            if close is None or not _CLOSES_QUOTE.match(texts[close].replace('""', "")):
                break
            texts[start] = " ".join([texts[start], *texts[end + 1 : close + 1]])
            keep[end + 1 : close + 1] = False
            end = close
        if end > start:
            findings.note("quoted cell over several lines", [lines.numbers[start]])
    return Lines(lines.numbers, texts, lines.unended).only(keep)
