"""Downloads from the Crystallography Open Database, by the interface at wiki.crystallography.net/RESTful_API."""

import itertools
import re
from collections.abc import Collection, Iterator, Sequence

import requests

from lamella.crystallography.scattering import Species
from lamella.errors import InputError
from lamella.search_match.library.sources import MAX_CIF_BYTES

COD = "https://www.crystallography.net/cod"
_MOST_ELEMENTS = 8
"""As many as one query may name."""
_TIMEOUT = 120
"""In seconds. A judgement: a query of the whole database can be slow."""
_CHUNK_BYTES = 2**16
"""Any size serves that is far below that of the largest CIF."""


def _get(session: requests.Session, url: str, query: dict[str, str] | None = None) -> bytes:
    try:
        with session.get(url, params=query, timeout=_TIMEOUT, stream=True) as answer:
            answer.raise_for_status()
            chunks = list(itertools.islice(answer.iter_content(_CHUNK_BYTES), MAX_CIF_BYTES // _CHUNK_BYTES))
    except requests.RequestException as error:
        raise InputError(f"the COD did not answer: {error}. What was downloaded is kept") from error
    return b"".join(chunks)


def _entry_numbers(session: requests.Session, url: str, symbols: Sequence[str]) -> list[str]:
    """Of the entries that hold all these elements and no other."""
    query = {f"el{place}": symbol for place, symbol in enumerate(symbols, 1)}
    query |= {"strictmin": str(len(symbols)), "strictmax": str(len(symbols)), "format": "lst"}
    numbers = _get(session, f"{url}/result", query).decode(errors="replace").split()
    if not all(re.fullmatch(r"[0-9]{7}", number) for number in numbers):
        raise InputError("the COD answered with something other than a list of entries")
    return numbers


def _cif(session: requests.Session, url: str, number: str) -> bytes:
    content = _get(session, f"{url}/{number}.cif")
    if not re.search(rb"(?m)^data_", content):
        raise InputError("the COD answered with something other than a CIF. What was downloaded is kept")
    return content


def cod_cifs(elements: Sequence[str], known: Collection[str] = (), url: str = COD) -> Iterator[tuple[str, bytes]]:
    """The name and content of each entry made only of these elements, apart from the names that are `known`."""
    try:
        symbols = sorted({Species.parse(name).element for name in elements})
    except ValueError as error:
        raise InputError(str(error)) from error
    if not 0 < len(symbols) <= _MOST_ELEMENTS:
        raise InputError(f"name from 1 to {_MOST_ELEMENTS} elements")
    with requests.Session() as session:
        for count in range(1, len(symbols) + 1):
            for subset in itertools.combinations(symbols, count):
                for number in _entry_numbers(session, url, subset):
                    name = f"cod/{number}.cif"
                    if name not in known:
                        yield name, _cif(session, url, number)
