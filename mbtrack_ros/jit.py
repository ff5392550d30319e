"""The one way kernels are compiled: cached on disk, and free of the interpreter lock."""

import hashlib
import os
import re
import shutil
import stat
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

from mbtrack_ros.dispatch import steady

_ROOM_BYTES = 20 * 2**20
_PACKAGE = Path(__file__).parent
_INSTALLED = _PACKAGE / "__pycache__" / "kernels"
_WRAPPING = threading.Lock()
_IMPORT = re.compile(r"^from mbtrack_ros([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": True,
    "error_model": "numpy",
    # A callee that is not inlined exists twice, optimised differently. A first start would run one
    # copy and later starts the other, and their results would differ in the last bits.
    "forceinline": True,
    "no_cfunc_wrapper": True,
}
_BARE: dict[str, Any] = _OPTIONS | {"_nrt": False}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` with Numba. Kernels must not rely on NaN or infinity."""
    return steady(_cached(function, _OPTIONS))


def bare_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that allocates nothing, and so is spared reference counting on its arrays."""
    return steady(_cached(function, _BARE))


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a `bare_kernel`, which LLVM merges into its caller. Python cannot call it."""
    options: dict[str, Any] = _BARE | {"no_cpython_wrapper": True}
    return numba.njit(function, **options)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    root, source = cache_root(), Path(function.__code__.co_filename)
    if root is None or not source.is_file():
        return numba.njit(function, **options)
    # Numba reads this setting as it wraps the function; other libraries keep their own.
    settings: Any = numba.config
    with _WRAPPING:
        shared, settings.CACHE_DIR = settings.CACHE_DIR, str(root / _processor() / _version(source))
        try:
            return numba.njit(function, cache=True, **options)
        finally:
            settings.CACHE_DIR = shared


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
    yield Path(os.environ.get("TMPDIR") or "/tmp", f"mbtrack_ros-{os.getuid()}")


def _is_usable(folder: Path) -> bool:
    """Whether we can write in `folder` and nobody else can: what it holds is run as code."""
    try:
        folder.mkdir(mode=0o755, parents=True, exist_ok=True)
        status = folder.lstat()
        if status.st_uid != os.getuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            return False
        tempfile.TemporaryFile(dir=folder).close()
        # Numba fails a call whose kernel it cannot save.
        return shutil.disk_usage(folder).free > _ROOM_BYTES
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


@cache
def _version(source: Path) -> str:
    """A name that changes with `source` and with each module of ours that it draws on.

    Numba compiles callees and constants into a kernel, but watches only the kernel's own file.
    """
    found, pending = {source}, [source]
    while pending:
        new = _imported_files(pending.pop()) - found
        found |= new
        pending += new
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(found)))
    return f"{source.stem}-{digest.hexdigest()[:12]}"


@cache
def _imported_files(source: Path) -> set[Path]:
    modules = []
    for parent, names in _IMPORT.findall(source.read_text(encoding="utf-8")):
        modules += [parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
    paths = (_PACKAGE / f"{module[1:].replace('.', '/')}.py" for module in modules)
    return {path for path in paths if path.is_file()}
