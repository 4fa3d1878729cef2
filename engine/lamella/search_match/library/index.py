"""A library as one SQLite file, which is updated in place and can be read by many at once."""

import hashlib
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import astuple, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from lamella.errors import InputError
from lamella.formats.cif.structure import structure_of
from lamella.formats.cif.syntax import read_blocks
from lamella.formats.text import decode
from lamella.search_match.library.crystal import KEY_LINES, RADIATIONS, Crystal
from lamella.search_match.library.entry import LibraryEntry, card_of

LIBRARY_FORMAT = 1
_APPLICATION = 0x4C414D4C
_CARD = ", ".join(one.name for one in fields(LibraryEntry))
_TABLES = f"""
    BEGIN IMMEDIATE;
    CREATE TABLE IF NOT EXISTS files (file TEXT PRIMARY KEY, digest TEXT, rejected TEXT, text BLOB);
    CREATE TABLE IF NOT EXISTS entries (
        id INTEGER PRIMARY KEY AUTOINCREMENT, {_CARD}, xray, neutron, electron, head, operators, sites);
    CREATE INDEX IF NOT EXISTS entries_by_file ON entries (file);
    CREATE TABLE IF NOT EXISTS facts (key TEXT PRIMARY KEY, value TEXT);
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {LIBRARY_FORMAT};
    COMMIT;
"""
_BATCH, _PATIENCE = 200, 120


@dataclass
class Changes:
    """What an update did, in files."""

    added: int = 0
    unchanged: int = 0
    removed: int = 0
    rejected: dict[str, str] = field(default_factory=dict)
    """The reason, by file."""


def _rows(name: str, content: bytes) -> list[tuple[Any, ...]]:
    """One for each structure in a CIF."""
    blocks = [one for one in read_blocks(decode(content, name), name) if one.first("_atom_site_fract_x")]
    if not blocks:
        raise InputError("it holds no atoms with fractional coordinates")
    if len({one.name.casefold() for one in blocks}) < len(blocks):
        raise InputError("two of its structures have the same block name")
    rows = []
    for block in blocks:
        structure = structure_of(block)
        card, crystal = card_of(block, structure), Crystal.of(structure)
        rows.append((*astuple(card), *crystal.key_lines(), *crystal.packed()))
    return rows


class Library:
    """Structures for search-match. With no `path` it is held in memory; a path that does not exist gets a new one."""

    def __init__(self, path: str | Path | None = None) -> None:
        self._name = Path(path).name if path else "the library"
        with self._guarded():
            self._base = sqlite3.connect(path or ":memory:", _PATIENCE, check_same_thread=False)
            marks = [self._base.execute(f"PRAGMA {key}").fetchone()[0] for key in ("application_id", "user_version")]
            if not self._base.execute("SELECT 1 FROM sqlite_master").fetchone():
                self._base.executescript(_TABLES)
            elif marks[0] != _APPLICATION:
                raise InputError("this database is not a library of Lamella", self._name)
            elif marks[1] > LIBRARY_FORMAT:
                raise InputError("this library needs a newer release of Lamella", self._name)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise InputError(f"the library cannot be used: {error}", self._name) from error

    def _all(self, query: str, *values: Any) -> list[Any]:
        with self._guarded():
            return self._base.execute(query, values).fetchall()

    def _one(self, query: str, value: Any) -> Any:
        if not (rows := self._all(query, value)):
            raise InputError("the library was changed during the search; run it again", self._name)
        return rows[0]

    def close(self) -> None:
        self._base.close()

    def __len__(self) -> int:
        return int(self._all("SELECT count(*) FROM entries")[0][0])

    def files(self) -> set[str]:
        """The names of all that it was given, rejected or not."""
        return {name for (name,) in self._all("SELECT file FROM files")}

    def save(self, path: str | Path) -> None:
        """Writes a whole copy, even during an update."""
        with self._guarded(), closing(sqlite3.connect(path)) as copy:
            self._base.backup(copy)

    def rejects(self) -> dict[str, str]:
        """The reason for each file that was left out."""
        return dict(self._all("SELECT file, rejected FROM files WHERE rejected IS NOT NULL ORDER BY file"))

    def categories(self) -> dict[str, int]:
        """The number of minerals, other inorganic structures and organic ones."""
        return dict(self._all("SELECT category, count(*) FROM entries GROUP BY category"))

    def update(
        self,
        cifs: Iterable[tuple[str, bytes]],
        prune: bool = False,
        progress: Callable[[int], None] = lambda done: None,
    ) -> Changes:
        """Adds the named CIFs, or replaces those that changed. With `prune`, all other files are removed.

        What was done before an interruption is kept.
        """
        changes, known = Changes(), dict(self._all("SELECT file, digest FROM files"))
        waiting: dict[str, tuple[tuple[Any, ...], list[tuple[Any, ...]]]] = {}
        try:
            for done, (name, content) in enumerate(cifs):
                digest = hashlib.sha256(content).hexdigest()
                if known.pop(name, None) == digest:
                    changes.unchanged += 1
                    continue
                try:
                    waiting[name] = (name, digest, None, zlib.compress(content)), _rows(name, content)
                    changes.added += 1
                except InputError as error:
                    line = error.problems[0].line
                    changes.rejected[name] = f"line {line}: " * bool(line) + error.problems[0].message
                    waiting[name] = (name, digest, changes.rejected[name], None), []
                if len(waiting) == _BATCH:
                    self._store([waiting.pop(one) for one in list(waiting)], ())
                    progress(done + 1)
        finally:
            self._store(list(waiting.values()), ())
        self._store([], known if prune else ())
        changes.removed = len(known) * prune
        return changes

    def _store(self, files: list[tuple[tuple[Any, ...], list[tuple[Any, ...]]]], gone: Iterable[str]) -> None:
        with self._guarded(), self._base:
            for table in ("entries", "files"):
                names = ([name] for name in (*gone, *(head[0] for head, _ in files)))
                self._base.executemany(f"DELETE FROM {table} WHERE file = ?", names)
            self._base.executemany("INSERT INTO files VALUES (?, ?, ?, ?)", (head for head, _ in files))
            slots = ", ?" * (len(fields(LibraryEntry)) + len(RADIATIONS) + 3)
            self._base.executemany(f"INSERT INTO entries VALUES (NULL{slots})", (r for _, rows in files for r in rows))

    def cif(self, file: str) -> bytes:
        """A file as it was added."""
        return zlib.decompress(self._one("SELECT text FROM files WHERE file = ? AND text IS NOT NULL", file)[0])


def follow(library: Library, source: str, cifs: Iterable[tuple[str, bytes]], progress: Callable[[int], None]) -> None:
    """Makes it hold just these CIFs, unless it last followed the same `source`, which is their fingerprint."""
    if library._all("SELECT value FROM facts WHERE key = 'source'") != [(source,)]:
        library.update(cifs, True, progress)
        with library._guarded(), library._base:
            library._base.execute("INSERT OR REPLACE INTO facts VALUES ('source', ?)", [source])


def catalogue(library: Library, radiation: str) -> tuple[list[int], list[LibraryEntry], np.ndarray]:
    """Every entry in the order of its file: its number, its card and its key lines."""
    column = next(one.kind for one in RADIATIONS if one.kind == radiation)
    rows = library._all(f"SELECT id, {column}, {_CARD} FROM entries")
    rows.sort(key=lambda row: row[2:4])
    lines = np.frombuffer(b"".join(row[1] for row in rows), "<f4").reshape(-1, 2, KEY_LINES)
    return [row[0] for row in rows], [LibraryEntry(*row[2:]) for row in rows], lines


def crystal_at(library: Library, number: int) -> Crystal:
    return Crystal.unpacked(*library._one("SELECT head, operators, sites FROM entries WHERE id = ?", number))
