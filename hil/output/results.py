"""The files of `mcuf replay --out`."""

from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Self

from hil.output.folder import Staging
from hil.output.junit import junit_xml
from hil.output.marks import find_marks
from hil.output.steps import StepsFile
from hil.output.text import json_text
from hil.output.traces import Traces
from hil.replay.batch import Batch
from hil.replay.play import Played
from hil.replay.smoothed import Smoothing
from hil.replay.sources import Source
from hil.scenario import Scenario
from mcuf_nb.internal import import_extra

_FILES = ("steps.csv", "report.html", "junit.xml", "summary.json")
_INTERACTIVE = "interactive.html"
_OUR_PAGE = b'<meta name="generator" content="mcuf-nb">'


class Results:
    """Made before the run, so that a folder that cannot be written or a missing extra is found at once."""

    def __init__(self, folder: Path, scenario: Scenario, smooth: bool, interactive: bool) -> None:
        self._folder, self._scenario, self._smooth, self._interactive = folder, scenario, smooth, interactive
        if interactive:
            import_extra("plotly", "interactive")
        self._open = ExitStack()
        names = (*_FILES, _INTERACTIVE) if interactive else _FILES
        self._staging = self._open.enter_context(Staging(folder, names, keep=scenario.files()))
        self._traces: dict[str, Traces] = {}

    def own_watcher(self, source: Source, smoothing: Smoothing | None) -> Callable[[Batch], None]:
        """For the run of the scenario's own filter. `smoothing` must see each batch first."""
        file = StepsFile(self._staging.path("steps.csv"), self._scenario, source)
        self._steps = self._open.enter_context(closing(file))
        traces = self._add_traces(self._scenario.settings.kind, source)

        def watch(batch: Batch) -> None:
            smoothed = smoothing.latest if smoothing else None
            if len(outputs := batch.outputs()):
                file.add(outputs, smoothed if self._smooth else None)
                traces.take(outputs, smoothed)

        return watch

    def other_watcher(self, kind: str, source: Source) -> Callable[[Batch], None]:
        """For the run of a filter that is compared with it."""
        traces = self._add_traces(kind, source)
        return lambda batch: traces.take(batch.outputs(), None)

    def _add_traces(self, kind: str, source: Source) -> Traces:
        traces = Traces(source, self._folder)
        self._traces[kind] = self._open.enter_context(closing(traces))
        return traces

    def write(self, played: Played, seconds: float) -> Path:
        """Returns the folder that holds the files. The run took `seconds`."""
        from hil.output.interactive import interactive_html  # matplotlib takes a while to import
        from hil.output.report import report_html

        self._steps.close()
        summary, staging = played.summary, self._staging
        marks = find_marks(self._scenario, summary, played.statistics.worst)
        deadline = self._scenario.budget.limits.get("deadline")
        staging.write("report.html", report_html(self._scenario, played, self._traces, marks, self._interactive))
        if self._interactive:
            staging.write(_INTERACTIVE, interactive_html(summary, self._traces, marks, deadline))
        staging.write("junit.xml", junit_xml(summary, seconds))
        staging.write("summary.json", json_text(summary))
        folder = staging.commit(aside="error" in summary)
        if not self._interactive:
            _remove_our_page(folder / _INTERACTIVE)
        return folder

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._open.close()


def _remove_our_page(path: Path) -> None:
    """The page of an earlier run would pass for one of this run."""
    with suppress(OSError):
        with path.open("rb") as file:
            is_ours = _OUR_PAGE in file.read(1000)
        if is_ours:
            path.unlink()
