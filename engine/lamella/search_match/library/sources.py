"""The CIFs in a folder or an archive. Nothing is unpacked to disk."""

import io
import lzma
import tarfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from lamella.errors import InputError
from lamella.files import base_name

MAX_CIF_BYTES, MAX_UNPACKED_BYTES, MAX_MEMBERS = 32 * 2**20, 8 * 2**30, 1_000_000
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

Named = tuple[str, bytes]


def is_cif(name: str) -> bool:
    """The archiver of macOS adds a ._ file beside each real one."""
    return name.lower().endswith(".cif") and not base_name(name).startswith("._")


def _printable(name: str) -> str:
    return "".join(one if one.isprintable() else ascii(one)[1:-1] for one in name)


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


def _members(content: bytes, name: str) -> Iterator[tuple[str, int, bytes | None]]:
    """Each member's name and size, and its content if it is a CIF of ordinary size."""
    if content.startswith((b"PK\3\4", b"PK\5\6")):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for info in archive.infolist():
                if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError("this archive is packed by a method other than deflate", name)
                with archive.open(info) as stream:
                    wanted = is_cif(info.filename) and info.file_size <= MAX_CIF_BYTES
                    yield info.filename, info.file_size, stream.read(info.file_size) if wanted else None
        return
    with tarfile.open(fileobj=io.BytesIO(content)) as tar:
        for member in _whole_listing(tar, name):
            inside = member.isfile() and is_cif(member.name) and member.size <= MAX_CIF_BYTES
            found = tar.extractfile(member) if inside else None
            yield member.name.removeprefix("./"), member.size, found.read() if found else None


def cifs_in(content: bytes, name: str) -> Iterator[Named]:
    """Of a zip or tar archive, or of a single CIF."""
    if is_cif(name):
        yield _printable(base_name(name)), content
        return
    total, seen = 0, Counter[str]()
    try:
        for count, (member, size, text) in enumerate(_members(content, name)):
            total += size
            if total > MAX_UNPACKED_BYTES or count >= MAX_MEMBERS:
                raise _too_large(name)
            if is_cif(member) and size > MAX_CIF_BYTES:
                raise InputError(f"{_printable(member)} is larger than {MAX_CIF_BYTES >> 20} MB", name)
            if text is not None:
                seen[member] += 1
                yield _printable(member) + f" ({seen[member]})" * (seen[member] > 1), text
    except _DAMAGED as error:
        raise InputError("this is not a whole zip or tar archive of CIFs", name) from error


def cifs_at(path: str | Path) -> Iterator[Named]:
    """The name and content of each CIF in a folder with its subfolders, in an archive, or of one CIF."""
    path = Path(path)
    try:
        if path.is_dir():
            for one in folder_files(path):
                yield _printable(one.relative_to(path).as_posix()), one.read_bytes()
        else:
            yield from cifs_in(path.read_bytes(), path.name)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}", str(error.filename or path)) from error
