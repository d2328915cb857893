"""One panel's questions and their answers.

A question has a `serial`, the `tables` that have changed since the last one, and one of these:

    "features": [7], "link": "L12"     the selected features, and the link among theirs that is meant
    "edits": [...]                     those of a channel or a suggestion, to have them as cells
    "draw": [[lon, lat], [lon, lat]]   a new link, likewise; with "snap_m"

The answer comes in parts, the quickest first. Each has the question's `serial`, and the last is `done`. Once
a newer question waits, the rest of an answer is not worked out.
"""

from __future__ import annotations

import queue
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from geofap.errors import InputError, terrain_errors_as_input_errors
from geofap.network.notes import Notes
from geofap.reading import edits
from geofap.reading.inputs import Request, read_settings
from geofap.reading.network.networks import read_network
from geofap.reading.stored_settings import settings_of_plan
from geofap.resident import answers
from geofap.resident.answers import Part
from geofap.resident.cells import cells_of_edit, cells_of_new_link
from geofap.resident.mirror import dragged_nodes, node_moves, update_mirror
from geofap.settings.schema import Settings
from geofap.study import Study

Question = dict[str, Any]

_LOOK_AT_FILES_S = 2
_MOST_DRAGGED = 3  # more are quicker read than moved


class _Superseded(BaseException):
    """As Ctrl-C, it must pass whatever handles a refused trial."""


class Session:
    """`request.source` is the mirror. None in `questions` ends the session."""

    def __init__(
        self, request: Request, questions: queue.Queue[Question | None], send: Callable[[Part], None]
    ) -> None:
        assert isinstance(request.source, Path)
        self._request, self._mirror = replace(request, on_progress=self._give_way), request.source
        self._questions, self._send = questions, send
        self._study: Study | None = None
        self._is_current = self._may_give_way = False
        self._dragged: dict[str, str | None] | None = None
        """The nodes' shapes that the study lacks, by feature id. None if it lacks more than shapes."""
        self._stamps: object = None
        self._of_plan: tuple[object, object] = None, None

    def run(self) -> None:
        while (question := self._next()) is not None:
            # A failure here must end the process: the mirror would no longer be what QGIS believes.
            if tables := question.get("tables"):
                update_mirror(self._mirror, tables)
                shapes = dragged_nodes(tables)
                self._dragged = None if shapes is None or self._dragged is None else self._dragged | shapes
                self._is_current = False
            parts = self._guarded(self._answer(question))
            while self._questions.empty() and (part := next(parts, None)):
                self._send({"serial": question["serial"], **part})

    def _next(self) -> Question | None:
        while True:
            with suppress(queue.Empty):
                return self._questions.get(timeout=_LOOK_AT_FILES_S)
            if self._close_if_outdated():
                self._send({"serial": None, "part": "outdated"})

    def _guarded(self, parts: Iterator[Part]) -> Iterator[Part]:
        try:
            with terrain_errors_as_input_errors():
                yield from parts
        except _Superseded:
            return
        except InputError as error:
            yield {"part": "error", "text": str(error)}
        except Exception:
            self._close()  # whatever went wrong may have left it half changed
            yield {"part": "error", "text": f"This is a fault in geofap.\n{traceback.format_exc()}"}
        yield {"part": "done"}

    def _answer(self, question: Question) -> Iterator[Part]:
        if "draw" in question:
            ends = [(lon, lat) for lon, lat in question["draw"]]
            tables = cells_of_new_link(self._mirror, self._settings(), ends, question["snap_m"])
            yield {"part": "cells", "tables": tables}
            return
        if "edits" in question:
            inputs = self._current_study().inputs
            after = edits.with_edits(inputs.network, inputs.settings, question["edits"])
            yield {"part": "cells", "tables": cells_of_edit(inputs.network, after)}
            return
        sent = None
        for study in self._studies():
            yield (links := answers.links(study.inputs.network, question["features"], question.get("link")))
            checked, link = (
                study.checked(),
                links["row"],
            )  # even with none selected, so that the first is quick
            if link is None:
                return
            if (figures := answers.figures(checked, link)) != sent:
                yield (sent := figures)
                yield _or_why_not("channels", partial(answers.channels, study, link))
        yield answers.notes(checked, link)
        if figures["status"] != "ok" or figures["is_obstructed"]:
            self._may_give_way = True
            try:
                part = _or_why_not("suggestions", partial(answers.suggestions, study, figures["link"]))
            finally:
                self._may_give_way = False
            yield part

    def _give_way(self, _stage: str, _done: int, _total: int | None) -> None:
        """Suggestions take seconds, and the next drag must not wait for them."""
        is_main = threading.current_thread() is threading.main_thread()
        if self._may_give_way and is_main and not self._questions.empty():
            raise _Superseded

    def _studies(self) -> Iterator[Study]:
        """After a drag, first one that has only moved the nodes. Reading is slower, and brings warnings."""
        self._close_if_outdated()
        study, shapes = self._study, self._dragged
        moves = (
            node_moves(study.inputs.network, shapes)
            if study and shapes and len(shapes) <= _MOST_DRAGGED
            else None
        )
        if study and moves:
            self._dragged = None
            with suppress(InputError):  # which the readers word better
                study.apply(moves)
                self._dragged = {}
            if self._dragged is not None:
                yield study
        yield self._current_study()

    def _current_study(self) -> Study:
        self._close_if_outdated()
        study = self._study
        if study is None or not (self._is_current or _follows(study, self._mirror, self._settings())):
            study = Study(self._request)  # if this is refused, the old one may follow the next edit
            self._close()
            self._study, self._stamps = study, self._stamps_now(study)
        self._is_current, self._dragged = True, {}
        return study

    def _settings(self) -> Settings:
        """Those with which the mirror is read. It may be empty, and there is then no study."""
        if self._study is not None and self._study.inputs.network.origin is not None:
            return self._study.inputs.network.origin.settings
        stored = settings_of_plan(self._request.copy_of) if self._request.copy_of else None
        return read_settings(self._request, None, Notes(), stored)

    def _stamps_now(self, study: Study) -> object:
        """Of the files that were read, and of the plan's own settings. Saving its layers changes neither."""
        paths = [path for path, role in study.inputs.file_notes.files_read if role != "network"]
        return [_stamp(Path(path)) for path in paths], self._stored_settings()

    def _stored_settings(self) -> object:
        """The plan is opened only if it has been written to, so as to keep out of QGIS's way."""
        plan = self._request.copy_of
        if plan is None or _stamp(plan) is None:
            return None
        if (stamps := (_stamp(plan), _stamp(Path(f"{plan}-wal")))) != self._of_plan[0]:
            try:
                self._of_plan = stamps, settings_of_plan(plan)
            except InputError as error:  # which the next study reports
                self._of_plan = stamps, str(error)
        return self._of_plan[1]

    def _close_if_outdated(self) -> bool:
        is_outdated = self._study is not None and self._stamps_now(self._study) != self._stamps
        if is_outdated:
            self._close()
        return is_outdated

    def _close(self) -> None:
        if self._study is not None:
            self._study.close()
        self._study = None


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        return (found := path.stat()).st_mtime_ns, found.st_size
    except OSError:
        return None


def _follows(study: Study, mirror: Path, settings: Settings) -> bool:
    """False if it takes a new study: what was read with the old tables may not do for these."""
    network = read_network(mirror, settings=settings)
    old, has_licences = study.inputs.network.links, bool(study.inputs.settings.input.own_licences)
    if not set(network.links.radio) <= set(old.radio) or (
        has_licences and set(old.id) - set(network.links.id)
    ):
        return False
    try:
        study.follow(network)
    except InputError:
        return False  # as off the tiles that were downloaded; or else a new study says what `check` would
    return True


def _or_why_not(name: str, work: Callable[[], Part]) -> Part:
    """A link outside every band has no channels, but its figures stand."""
    try:
        return work()
    except InputError as error:
        return {"part": name, "title": str(error), "rows": []}
