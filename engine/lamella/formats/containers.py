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
MAX_MEMBERS = 20_000
MAX_XML_ELEMENTS = 5_000_000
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
        root = ElementTree.fromstring(re.sub(r"\A\s*<\?xml[^>]*>", "", checked_xml(content, name)))
    except (ElementTree.ParseError, ValueError) as error:
        line = error.position[0] if isinstance(error, ElementTree.ParseError) else None
        raise InputError(f"the XML is damaged or cut short: {str(error).partition(':')[0]}", name, line) from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def number_in(root: Element, path: str, attribute: str | None = None) -> float | None:
    """The text or an attribute of the first element at `path`, if it is a number."""
    found = root.find(path)
    return None if found is None else to_number(((found.get(attribute) if attribute else found.text) or "").strip())


class Archive:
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
        found = (name for name in dict.fromkeys(self._zip.namelist()) if re.fullmatch(pattern, name, re.IGNORECASE))
        return sorted(found, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(9), name))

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
