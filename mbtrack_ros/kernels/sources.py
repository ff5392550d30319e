"""The version of a kernel's sources.

Numba compiles callees and constants into a kernel, but watches only the kernel's own file.
"""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


@cache
def source_version(source: Path) -> str:
    """A name that changes with `source` and with each module of ours that it draws on."""
    found, pending = {source}, [source]
    while pending:
        new = _imported_files(pending.pop()) - found
        found |= new
        pending += new
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(found)))
    return f"{source.stem}-{digest.hexdigest()[:12]}"


@cache
def _imported_files(source: Path) -> set[Path]:
    files: list[Path | None] = []
    for node in _statements(ast.parse(source.read_bytes())):
        if isinstance(node, ast.Import):
            # Such a statement binds the top package, and with it every package on the way down.
            for parts in (alias.name.split(".") for alias in node.names):
                files += [_file(_path_of(parts[: n + 1])) for n in range(len(parts))]
        elif isinstance(node, ast.ImportFrom):
            parts = node.module.split(".") if node.module else []
            home = (
                source.parents[node.level - 1].joinpath(*parts) if node.level else _path_of(parts)
            )
            files += [home and (_file(home / alias.name) or _file(home)) for alias in node.names]
    return {path for path in files if path}


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """All below `node`, at any depth. `ast.walk` would spend most of its time on expressions."""
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for child in getattr(node, block, ()):
            yield child
            yield from _statements(child)


def _path_of(parts: list[str]) -> Path | None:
    """Where an absolute module name leads, if it is one of ours."""
    return _PACKAGE.joinpath(*parts[1:]) if parts[0] == _PACKAGE.name else None


def _file(path: Path | None) -> Path | None:
    """The source of the module or package at `path`."""
    paths = (path.with_suffix(".py"), path / "__init__.py") if path else ()
    return next((each for each in paths if each.is_file()), None)
