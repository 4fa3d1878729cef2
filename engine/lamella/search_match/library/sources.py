"""The CIFs in a folder or an archive. Nothing is unpacked to disk."""

import io
import lzma
import tarfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from lamella.errors import InputError
from lamella.files import base_name

# These three bound what a hostile archive can cost. They are judgements, each well above what a real library needs.
MAX_CIF_BYTES = 32 * 2**20
"""Room for a CIF that carries its reflections."""
MAX_UNPACKED_BYTES = 8 * 2**30
"""Of all the members of an archive."""
MAX_MEMBERS = 1_000_000
"""A hundred times the reference library."""
_ZIP_SIGNATURES = (b"PK\3\4", b"PK\5\6")
"""That of a member's header, and that of the end record, with which an empty archive begins."""
_DAMAGED = (
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    OSError,
    EOFError,
    RuntimeError,
    UnicodeError,
)

NamedCif = tuple[str, bytes]


class _ArchiveMember(NamedTuple):
    name: str
    size: int
    content: bytes | None
    """Read only for a CIF of ordinary size."""


def is_cif(name: str) -> bool:
    """The archiver of macOS adds a ._ file beside each real one."""
    return name.lower().endswith(".cif") and not base_name(name).startswith("._")


def _printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in name)


def folder_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if is_cif(path.name) and path.is_file())


def _too_large(name: str) -> InputError:
    return InputError(f"an archive may hold {MAX_MEMBERS:,} files and {MAX_UNPACKED_BYTES >> 30} GB", name)


def _whole_listing(tar: tarfile.TarFile, name: str) -> list[tarfile.TarInfo]:
    """tarfile stops in silence at a damaged header, and short of the checksum, so the end is read here first."""
    members: list[tarfile.TarInfo] = []
    for member in tar:
        if len(members) >= MAX_MEMBERS or member.offset_data + member.size > MAX_UNPACKED_BYTES:
            raise _too_large(name)
        members.append(member)
    assert tar.fileobj is not None
    tar.fileobj.seek(tar.offset)
    end = tar.fileobj.read(MAX_CIF_BYTES)
    if not tarfile.BLOCKSIZE <= len(end) < MAX_CIF_BYTES or end.strip(b"\0"):
        raise tarfile.ReadError
    return members


def _zip_members(content: bytes, name: str) -> Iterator[_ArchiveMember]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for info in archive.infolist():
            if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("this archive is packed by a method other than deflate", name)
            with archive.open(info) as stream:
                is_wanted = is_cif(info.filename) and info.file_size <= MAX_CIF_BYTES
                yield _ArchiveMember(info.filename, info.file_size, stream.read(info.file_size) if is_wanted else None)


def _tar_members(content: bytes, name: str) -> Iterator[_ArchiveMember]:
    with tarfile.open(fileobj=io.BytesIO(content)) as tar:
        for info in _whole_listing(tar, name):
            is_wanted = info.isfile() and is_cif(info.name) and info.size <= MAX_CIF_BYTES
            stream = tar.extractfile(info) if is_wanted else None
            yield _ArchiveMember(info.name.removeprefix("./"), info.size, stream.read() if stream else None)


def cifs_in(content: bytes, name: str) -> Iterator[NamedCif]:
    """Of a zip or tar archive, or of a single CIF."""
    if is_cif(name):
        yield _printable(base_name(name)), content
        return
    members = _zip_members if content.startswith(_ZIP_SIGNATURES) else _tar_members
    unpacked_bytes = 0
    occurrences = Counter[str]()
    try:
        for index, member in enumerate(members(content, name)):
            unpacked_bytes += member.size
            if unpacked_bytes > MAX_UNPACKED_BYTES or index >= MAX_MEMBERS:
                raise _too_large(name)
            if is_cif(member.name) and member.size > MAX_CIF_BYTES:
                raise InputError(f"{_printable(member.name)} is larger than {MAX_CIF_BYTES >> 20} MB", name)
            if member.content is None:
                continue
            occurrences[member.name] += 1
            unique_name = _printable(member.name)
            if occurrences[member.name] > 1:
                unique_name += f" ({occurrences[member.name]})"
            yield unique_name, member.content
    except _DAMAGED as error:
        raise InputError("this is not a whole zip or tar archive of CIFs", name) from error


def cifs_at(path: str | Path) -> Iterator[NamedCif]:
    """The name and content of each CIF in a folder with its subfolders, in an archive, or of one CIF."""
    path = Path(path)
    try:
        if path.is_dir():
            for file in folder_files(path):
                yield _printable(file.relative_to(path).as_posix()), file.read_bytes()
        else:
            yield from cifs_in(path.read_bytes(), path.name)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}", str(error.filename or path)) from error
