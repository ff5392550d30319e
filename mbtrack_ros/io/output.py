"""Writing output without destroying an input or an earlier result."""

import itertools
import logging
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

logger = logging.getLogger(__name__)


class Output:
    """A file or folder to write within a `with` block, at `path`.

    If `target` exists, `path` lies beside it and replaces it only when the block succeeds and
    `complete` is still set. What a failed block wrote is removed.
    """

    def __init__(self, target: Path, is_folder: bool = False) -> None:
        self.complete = True
        self.path = self._target = target
        self._is_folder = is_folder

    def __enter__(self) -> "Output":
        if self._target.is_symlink():
            self._target = self._target.resolve()
        if not self._target.parent.is_dir():
            raise ValueError(f"cannot write {self._target}: no folder {self._target.parent}")
        if self._target.exists():
            if self._target.is_dir() != self._is_folder:
                kind = "file" if self._is_folder else "folder"
                raise ValueError(f"cannot write {self._target}: it is a {kind}")
            if not os.access(self._target, os.W_OK):
                raise ValueError(f"cannot write {self._target}: it is read-only")
        self.path = self._reserve()
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure:
            self._remove(self.path)
        elif self.path != self._target and self.complete:
            self._replace_target()
        elif self.path != self._target:
            logger.warning("the earlier %s is kept, since this run is not complete", self._target)

    def _reserve(self) -> Path:
        """Make the first free one of out.csv, out.partial.csv, out.partial2.csv and so on."""
        stem, suffix = self._target.stem, self._target.suffix
        tags = itertools.chain(["", ".partial"], (f".partial{n}" for n in itertools.count(2)))
        while True:
            path = self._target.with_name(stem + next(tags) + suffix)
            try:
                if self._is_folder:
                    path.mkdir()
                else:
                    path.touch(exist_ok=False)
                return path
            except FileExistsError:
                continue
            except OSError as error:
                raise ValueError(f"cannot write {self._target}: {error.strerror}") from None

    def _replace_target(self) -> None:
        if self._target.exists():
            shutil.copymode(self._target, self.path)
            if self._is_folder:
                self._remove(self._target)
        self.path = self.path.replace(self._target)

    def _remove(self, path: Path) -> None:
        if self._is_folder:
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def is_stream(path: Path) -> bool:
    """Tell whether `path` is "-", a pipe or a device, which is written to and never replaced."""
    if str(path) in ("-", "/dev/stdout"):
        return True
    return path.exists() and not (path.is_file() or path.is_dir())


@contextmanager
def text_output(path: Path) -> Iterator[TextIO]:
    """Open `path` for writing, "-" being standard output."""
    if str(path) in ("-", "/dev/stdout"):
        yield sys.stdout
        return
    with path.open("w", encoding="utf-8", newline="") as file:
        yield file


def check_apart(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raise ValueError if writing one of `outputs` would destroy one of `inputs`."""
    existing = [path for path in outputs if not is_stream(path) and path.exists()]
    for source, output in itertools.product(inputs, existing):
        inside = output.is_dir() and output.resolve() in source.resolve().parents
        if inside or (source.exists() and source.samefile(output)):
            raise ValueError(f"the output {output} would overwrite the input {source}")
