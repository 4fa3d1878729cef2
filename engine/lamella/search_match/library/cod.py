"""Downloads from the Crystallography Open Database, by the interface at wiki.crystallography.net/RESTful_API."""

import itertools
import re
from collections.abc import Collection, Iterator, Sequence

import requests

from lamella.crystallography.scattering import Species
from lamella.errors import InputError
from lamella.search_match.library.sources import MAX_CIF_BYTES

COD = "https://www.crystallography.net/cod"
MOST_ELEMENTS = 8
"""As many as one query may name."""
_PATIENCE = 120


def _get(session: requests.Session, url: str, query: dict[str, str] | None = None) -> bytes:
    try:
        with session.get(url, params=query, timeout=_PATIENCE, stream=True) as answer:
            answer.raise_for_status()
            pieces = list(itertools.islice(answer.iter_content(2**16), MAX_CIF_BYTES // 2**16))
    except requests.RequestException as error:
        raise InputError(f"the COD did not answer: {error}. What was downloaded is kept") from error
    return b"".join(pieces)


def cod_cifs(elements: Sequence[str], known: Collection[str] = (), url: str = COD) -> Iterator[tuple[str, bytes]]:
    """The name and content of each entry made only of these elements, apart from the names that are `known`."""
    try:
        symbols = sorted({Species.parse(one).element for one in elements})
    except ValueError as error:
        raise InputError(str(error)) from error
    if not 0 < len(symbols) <= MOST_ELEMENTS:
        raise InputError(f"name from 1 to {MOST_ELEMENTS} elements")
    subsets = (one for size in range(len(symbols)) for one in itertools.combinations(symbols, size + 1))
    with requests.Session() as session:
        for subset in subsets:
            query = {f"el{at}": symbol for at, symbol in enumerate(subset, 1)}
            query |= {"strictmin": str(len(subset)), "strictmax": str(len(subset)), "format": "lst"}
            numbers = _get(session, f"{url}/result", query).decode(errors="replace").split()
            if not all(re.fullmatch(r"[0-9]{7}", number) for number in numbers):
                raise InputError("the COD answered with something other than a list of entries")
            for name in (f"cod/{number}.cif" for number in numbers):
                if name not in known:
                    content = _get(session, f"{url}/{name.removeprefix('cod/')}")
                    if not re.search(rb"(?m)^data_", content):
                        raise InputError(
                            "the COD answered with something other than a CIF. What was downloaded is kept"
                        )
                    yield name, content
