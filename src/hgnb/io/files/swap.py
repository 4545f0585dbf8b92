"""Replace several files of a folder at one stroke.

No system renames several files at once. So each name first becomes a symbolic link through `shown`
to its old content, one rename turns `shown` to the new content, and then the links become plain
files again. Whenever the process dies, the names give all of the old files or all of the new.

Where there are no links, as on Windows, the old files move out and then the new ones in. The next
run undoes or finishes a swap that died in between.
"""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from hgnb.io.files.atomic import naming_failure


def files_under(folder: Path) -> list[str]:
    found = (path for path in folder.rglob("*") if path.is_file())
    return sorted(path.relative_to(folder).as_posix() for path in found)


class Swap:
    """Write the files into `new`, `commit`, and in any case `settle`."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        self.folder, self.scratch = folder, scratch
        self.new, self._old, self._shown = scratch / "new", scratch / "old", scratch / "shown"
        self._names = scratch / "names"  # an empty file for each name that has been taken in hand

    def _has_links(self) -> bool:
        try:
            (probe := self.scratch / "probe").touch()
            os.link(probe, self.scratch / "hard link")
            self._shown.symlink_to(self._old.name)
        except OSError:
            return False
        return True

    def _link(self, place: Path, target: str) -> None:
        (link := self.scratch / "link").symlink_to(target)
        link.replace(place)

    def _target(self, name: str) -> str:
        """Relative, so that the folder can be moved."""
        shown = self.scratch.resolve() / self._shown.name
        return os.path.relpath(shown / name, (self.folder / name).parent.resolve())

    def commit(self, removed: Iterable[str]) -> None:
        """Any file with the name of a new one goes too."""
        has_links = os.name == "posix" and self._has_links()
        for name in [*files_under(self.new), *removed]:
            place, old = self.folder / name, self._old / name
            with naming_failure(place):
                for path in place, old, self._names / name:
                    path.parent.mkdir(parents=True, exist_ok=True)
                (self._names / name).touch()
                if place.exists():
                    (os.link if has_links else os.rename)(place, old)
                if has_links:
                    self._link(place, self._target(name))
        if has_links:
            self._link(self._shown, self.new.name)
        else:
            self.new.rename(self._shown)

    def settle(self) -> None:
        """Make plain files of the new ones if the swap was committed, and else of the old."""
        source = self._shown if self._shown.is_symlink() or self._shown.exists() else self._old
        for name in files_under(self._names):
            place = self.folder / name
            is_link = place.is_symlink() and str(place.readlink()) == self._target(name)
            if (source / name).exists() and (is_link or not os.path.lexists(place)):
                (source / name).replace(place)
            elif is_link:
                place.unlink()
        # Were this cut short, a later call must not take what is left for a swap to undo.
        for folder in self._names, self.scratch:
            if folder.exists():
                shutil.rmtree(folder)
