"""Where compiled kernels are kept on disk: by processor, and by the version of their sources."""

import hashlib
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from llvmlite import binding
from numba.core.caching import CompileResultCacheImpl, FunctionCache

from mbtrack_ros.kernels.sources import source_version

MIN_FREE_BYTES = 20 * 2**20  # Enough to save the largest kernel many times over.
_PACKAGE = Path(__file__).parents[1]
_INSTALLED = _PACKAGE / "__pycache__" / "kernels"


def cache_folder(source: Path) -> Path | None:
    """The folder for the kernels of the module at `source`, or None if they cannot be kept."""
    root = cache_root()
    return root / _processor() / source_version(source) if root and source.is_file() else None


class _Locator:
    """Numba's own locators go by the source's path and time, which a copy or a container changes.

    The folder's name already holds a digest of the sources.
    """

    def __init__(self, function: Any, source: str) -> None:
        self._folder, self._line = str(cache_folder(Path(source))), function.__code__.co_firstlineno
        self._py_file = source  # Numba names it in its warnings.

    @classmethod
    def from_function(cls, function: Any, source: str) -> "_Locator":
        return cls(function, source)

    def ensure_cache_path(self) -> None:
        os.makedirs(self._folder, exist_ok=True)

    def get_cache_path(self) -> str:
        return self._folder

    def get_source_stamp(self) -> int:
        return 0

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Files(CompileResultCacheImpl):
    _locator_classes: Any = (_Locator,)


class KernelCache(FunctionCache):
    """Numba's cache of one function, in `cache_folder`."""

    _impl_class: Any = _Files


@cache
def cache_root() -> Path | None:
    """The first folder in which kernels can be kept, or None."""
    root = next(filter(_is_usable, _candidate_folders()), None)
    if root and root != _INSTALLED and not os.environ.get("NUMBA_CACHE_DIR"):
        _adopt_installed_kernels(root)
    return root


def _adopt_installed_kernels(root: Path) -> None:
    """Copy the kernels of an install that we cannot write: Numba reads only where it can write."""
    with suppress(OSError):
        for folder in (_INSTALLED / _processor()).iterdir():
            target = root / _processor() / folder.name
            if not target.exists():
                # Whole or not at all, as two nodes may start together.
                with tempfile.TemporaryDirectory(dir=root) as staging:
                    target.parent.mkdir(exist_ok=True)
                    shutil.copytree(folder, f"{staging}/copy", copy_function=shutil.copyfile)
                    for copied, _, _ in os.walk(staging):
                        os.chmod(copied, stat.S_IRWXU)
                    os.rename(f"{staging}/copy", target)


def clear_cache() -> None:
    """Forget every compiled kernel on disk."""
    if root := cache_root():
        shutil.rmtree(root, ignore_errors=True)
        _is_usable(root)


def _candidate_folders() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "mbtrack_ros")
    yield _INSTALLED
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if user_cache.is_absolute():
        yield user_cache / "mbtrack_ros"
    if hasattr(os, "getuid"):  # On Windows the user's own cache is always there.
        yield Path(os.environ.get("TMPDIR") or "/tmp", f"mbtrack_ros-{os.getuid()}")


def _is_usable(folder: Path) -> bool:
    """Whether we can write in `folder` and nobody else can: what it holds is run as code."""
    try:
        folder.mkdir(mode=0o755, parents=True, exist_ok=True)
        status = folder.lstat()
        is_shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        if hasattr(os, "getuid") and (status.st_uid != os.getuid() or is_shared):
            return False
        tempfile.TemporaryFile(dir=folder).close()
        # Numba fails a call whose kernel it cannot save.
        return shutil.disk_usage(folder).free > MIN_FREE_BYTES
    except OSError:
        return False


@cache
def _processor() -> str:
    """A name for the kind of processor that kernels are compiled for.

    Numba's index tells processors apart too, but two that share a folder can take one file name.
    """
    name = os.environ.get("NUMBA_CPU_NAME") or binding.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES", "")
    with suppress(RuntimeError):  # LLVM cannot list them on some ARM boards
        features += binding.get_host_cpu_features().flatten()
    return hashlib.sha256(f"{binding.get_process_triple()} {name} {features}".encode()).hexdigest()[
        :8
    ]
