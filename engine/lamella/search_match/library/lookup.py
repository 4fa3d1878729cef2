"""Finds the library that a model names, and keeps the indexes of folders and archives for the next time."""

import hashlib
import os
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

from lamella.errors import InputError
from lamella.files import LIBRARY_SUFFIX, Files, folder_of, home_folder
from lamella.search_match.library.index import Library, follow
from lamella.search_match.library.sources import Named, cifs_at, cifs_in, folder_files, is_cif
from lamella.search_match.library.starter import starter_cifs

STARTER = "starter"
_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,59}")
_KEPT_INDEXES = 12

Opener = Callable[[Callable[[int], None]], Library]
"""Indexes what is new, and reports how many files that has come to."""


def libraries_folder() -> Path:
    return home_folder() / "libraries"


def library_names() -> list[str]:
    """The starter library, and those that everyone on this computer or server shares."""
    return [
        STARTER,
        *sorted(one.stem for one in libraries_folder().glob(f"*{LIBRARY_SUFFIX}") if _NAME.fullmatch(one.stem)),
    ]


def shared_path(name: str) -> Path:
    if not _NAME.fullmatch(name) or name == STARTER:
        raise InputError(f"a library's name has small letters, digits, - and _, and is not {STARTER!r}")
    return libraries_folder() / (name + LIBRARY_SUFFIX)


def _in_memory(cifs: Iterable[Named]) -> Library:
    library = Library()
    library.update(cifs)
    return library


def shared_library(name: str, create: bool = False) -> Library:
    """One of `library_names`, or with `create` a new one."""
    if name == STARTER and not create:
        return _in_memory(starter_cifs().items())
    path = shared_path(name)
    if create:
        path.parent.mkdir(parents=True, exist_ok=True)
    elif not path.is_file():
        raise InputError(f"there is no library {name!r}; there are: {', '.join(library_names())}")
    return Library(path)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _indexed(key: str, source: str, cifs: Iterable[Named], progress: Callable[[int], None]) -> Library:
    folder = libraries_folder() / "indexes"
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / (key[:32] + LIBRARY_SUFFIX)
    with FileLock(path.with_suffix(".lock")):
        library = Library(path)
        follow(library, source, cifs, progress)
        path.touch()
    with suppress(OSError):  # another search may be clearing up too
        for old in sorted(folder.glob(f"*{LIBRARY_SUFFIX}"), key=lambda one: -one.stat().st_mtime)[_KEPT_INDEXES:]:
            old.unlink()
    return library


def _of_folder(folder: Path, progress: Callable[[int], None]) -> Library:
    listing = [(str(one), (facts := one.stat()).st_size, facts.st_mtime_ns) for one in folder_files(folder)]
    return _indexed(_digest(bytes(folder.resolve())), _digest(ascii(listing).encode()), cifs_at(folder), progress)


def find_library(name: str, files: Files) -> Opener:
    """A folder, archive or index among the model's files, or else a shared library. Nothing is indexed yet."""
    if folder := folder_of(files):
        path = folder / name
        if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises for some names
            return lambda progress: _of_folder(path, progress)
        if name.endswith(LIBRARY_SUFFIX) and path.is_file():
            return lambda _: Library(path)
    try:
        content = files.read(name)
    except InputError as error:
        if name not in library_names():
            raise InputError(f"{error}, and the shared libraries are: {', '.join(library_names())}") from error
        return lambda _: shared_library(name)
    if is_cif(name):  # its entry bears its name, which others who bring the same content must not see
        return lambda _: _in_memory(cifs_in(content, name))
    return lambda progress: _indexed(_digest(content), "whole", cifs_in(content, name), progress)
