"""JSON lines: one object in each line."""

import json
from collections.abc import Iterator
from functools import partial

from hil.logs.formats.base import Source
from hil.logs.formats.messages import Fields, Message, Streamed, flatten
from mcuf_nb import InputError

_TOPIC_KEYS = ("topic", "type", "class", "kind", "msg")


class JsonLines(Streamed):
    key, description, topic_word = "json", "a file of JSON lines", "type"
    needs_topic = False
    mixed_by = "topic"

    @classmethod
    def recognises(cls, source: Source) -> bool:
        if source.format.delimiter is not None or not source.typical:
            return False
        if 2 * sum(text.lstrip("[ \t").startswith('{"') for text in source.typical) >= len(source.typical):
            return True
        if source.head[0].strip() in ("{", "[") and any('":' in text for text in source.head[:5]):
            raise InputError("this is one JSON document. Save it with one object in each line, as jq -c '.[]' does.")
        return False

    def messages(self) -> Iterator[Message]:
        for line, text, ended in self.source.numbered_lines():
            try:
                # The commas and brackets of an array that has one object in each line do no harm.
                record = json.loads(text.lstrip("[").rstrip(",]"))
                fields = flatten(record) if isinstance(record, dict) else None
            except (ValueError, RecursionError):
                fields = None
            if fields is None:
                self.findings.skip("line that is no JSON object" if ended else "last line cut off", [line])
                continue
            topic = next((fields[key] for key in _TOPIC_KEYS if isinstance(fields.get(key), str)), "")
            yield Message(topic, line, partial(_rows, fields, topic))


def _rows(fields: Fields, topic: str) -> list[Fields]:
    return [{**fields, "topic": topic} if topic else fields]
