"""XML and zip archives, opened so that a hostile one can do no harm. Nothing is ever unpacked to disk."""

import io
import lzma
import re
import zipfile
import zlib
from xml.etree import ElementTree

from lamella.errors import InputError
from lamella.formats.text import decode, to_number

MAX_UNPACKED_BYTES = 512 * 2**20
"""A judgement, as are the next two: far above what an instrument writes, and within the memory of a small server."""
MAX_MEMBERS = 20_000
"""Files in one archive."""
MAX_XML_ELEMENTS = 5_000_000
"""Counted before parsing, as two tags each."""
_DAMAGED = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, ValueError, RuntimeError, OverflowError)

Element = ElementTree.Element


def checked_xml(content: bytes, name: str) -> str:
    text = decode(content, name)
    if re.search(r"<!(DOCTYPE|ENTITY)", text, re.IGNORECASE):
        raise InputError("XML with a document type or entities is not read", name)
    if text.count("<") > 2 * MAX_XML_ELEMENTS:
        raise InputError(f"the XML has more than the limit of {MAX_XML_ELEMENTS:,} elements", name)
    return text


def parse_xml(content: bytes, name: str) -> Element:
    """The root element, with the namespaces taken off all tags."""
    try:
        without_declaration = re.sub(r"\A\s*<\?xml[^>]*>", "", checked_xml(content, name))
        root = ElementTree.fromstring(without_declaration)
    except (ElementTree.ParseError, ValueError) as error:
        line = error.position[0] if isinstance(error, ElementTree.ParseError) else None
        cause = str(error).partition(":")[0]
        raise InputError(f"the XML is damaged or cut short: {cause}", name, line) from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def number_in(root: Element, path: str, attribute: str | None = None) -> float | None:
    """The text or an attribute of the first element at `path`, if it is a number."""
    element = root.find(path)
    if element is None:
        return None
    text = element.get(attribute) if attribute else element.text
    return to_number((text or "").strip())


def _numbers_in_order(name: str) -> str:
    """A key by which Data2 sorts before Data10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), name)


class Archive:
    """A zip archive in memory, within our limits."""

    def __init__(self, content: bytes, name: str) -> None:
        self.name = name
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(content))
        except _DAMAGED as error:
            raise InputError("this zip archive is damaged or cut short", name) from error
        members = self._zip.infolist()
        if len(members) > MAX_MEMBERS or sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
            limits = f"{MAX_MEMBERS:,} files and {MAX_UNPACKED_BYTES // 2**20} MB"
            raise InputError(f"this archive unpacks to more than the limit of {limits}", name)

    def names(self, pattern: str) -> list[str]:
        """The members whose whole path matches, with the numbers in their names in order."""
        distinct = dict.fromkeys(self._zip.namelist())
        matching = [name for name in distinct if re.fullmatch(pattern, name, re.IGNORECASE)]
        return sorted(matching, key=_numbers_in_order)

    def read(self, member: str) -> bytes:
        try:
            info = self._zip.getinfo(member)
            # Only these two methods unpack piece by piece, so that a false size in the header cannot fill the memory.
            if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{member} is packed by a method other than deflate", self.name)
            with self._zip.open(info) as stream:
                return stream.read(info.file_size + 1)
        except (KeyError, *_DAMAGED) as error:
            raise InputError(f"{member} in this archive is missing, damaged or encrypted", self.name) from error
