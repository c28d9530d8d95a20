"""Output that replaces earlier results only once it is whole."""

import contextlib
import itertools
import secrets
import shutil
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Self

from hil.output.text import printable
from mcuf_nb import InputError


class Staging:
    """Files are written to a hidden folder inside `folder`, and moved out by `commit`.

    It is made before the work starts, so that a folder that cannot be written is found at once. None of `names` may be
    one of the files in `keep`.
    """

    def __init__(self, folder: Path, names: Sequence[str], keep: Iterable[Path] = ()) -> None:
        self._folder, self._names = folder, names
        # Not by mkdtemp: on Windows, files keep the owner-only access of that folder when they are moved out of it.
        self._hidden = folder / f".writing-{secrets.token_hex(4)}"
        self._new, self._old = self._hidden / "new", self._hidden / "old"
        try:
            inputs = {path.resolve() for path in keep}
            for place in (folder / name for name in names):
                if place.is_dir() or place.resolve() in inputs:
                    what = "a folder" if place.is_dir() else "an input of this run"
                    raise InputError(f"{place} is {what}, and would be replaced. Choose another --out")
            self._made = [path for path in (folder, *folder.parents) if not path.exists()]
            self._new.mkdir(parents=True)
        except OSError as error:
            raise InputError(f"cannot write to the folder {folder} ({error.strerror}). Choose another --out") from None

    def path(self, name: str) -> Path:
        (self._new / name).parent.mkdir(parents=True, exist_ok=True)
        return self._new / name

    def write(self, name: str, content: str | bytes) -> None:
        self.path(name).write_bytes(content.encode(errors="backslashreplace") if isinstance(content, str) else content)

    def commit(self, aside: bool = False) -> Path:
        """Returns where the files are. With `aside`, earlier results stay, and these go to the subfolder `partial`.

        If an earlier file cannot be replaced, as on Windows while it is open, all the earlier files stay, and these go
        to the first free subfolder of `new-1`, `new-2` and so on.
        """
        taken = any((self._folder / name).exists() for name in self._names)
        folder = self._folder / "partial" if aside and taken else self._folder
        obstacle = self._replace_all(folder)
        if obstacle is None:
            return folder
        spares = (self._folder / f"new-{number}" for number in itertools.count(1))
        spare = self._new.rename(next(path for path in spares if not path.exists()))
        warning = f"{obstacle}; is it open in another program? The earlier files stay, and the new ones are in {spare}."
        print(printable(f"Warning: {warning}"), file=sys.stderr)
        return spare

    def _replace_all(self, folder: Path) -> str | None:
        """Replace every file in `folder`, or else none, and say which one stood in the way."""
        places = {name: folder / name for name in self._names}
        earlier = [name for name, place in places.items() if place.exists()]
        # Moving a file onto itself changes nothing, but fails if it is locked.
        moves = [(places[name], places[name], name) for name in earlier]
        moves += [(places[name], self._old / name, name) for name in earlier]
        moves += [(self._new / name, place, name) for name, place in places.items()]
        with contextlib.ExitStack() as undo:
            for source, destination, name in moves:
                try:
                    destination.parent.mkdir(parents=True, exist_ok=True)
                    source.replace(destination)
                except (PermissionError, FileExistsError) as error:
                    return f"{places[name]} cannot be replaced ({error.strerror})"
                undo.callback(destination.replace, source)
            undo.pop_all()
        return None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        shutil.rmtree(self._hidden, ignore_errors=True)
        for folder in self._made:
            with contextlib.suppress(OSError):  # it holds the results
                folder.rmdir()
