"""Reading the files of a request, within the limits of size."""

from collections.abc import Iterable, Sequence

from django.core.files.uploadedfile import UploadedFile

from lamella import InputError
from lamella.errors import Problem

MEGABYTE = 2**20
"""As these limits and their messages count it."""
MAX_FILE_BYTES = 64 * MEGABYTE
"""A judgement: far above any pattern, and little enough to read into the site's memory."""
MAX_RUN_BYTES = 1024 * MEGABYTE
"""A judgement: room for a long series, against the memory of a worker, which holds all of a run's files."""


def is_plain_name(name: str) -> bool:
    """Whether it names a file with no folder and no control character."""
    has_folder = "/" in name or "\\" in name
    return name not in ("", ".", "..") and name.isprintable() and not has_folder


def check_total(sizes: Iterable[int]) -> None:
    if sum(sizes) > MAX_RUN_BYTES:
        raise InputError(f"The files of one run may have {MAX_RUN_BYTES // MEGABYTE} MB in all.")


def read_uploads(files: Sequence[UploadedFile]) -> tuple[dict[str, bytes], list[Problem]]:
    """The usable files by name, and what is wrong with the others."""
    check_total(file.size or 0 for file in files)
    contents: dict[str, bytes] = {}
    problems = []
    for file in files:
        name = file.name or "unnamed"
        if not file.size:
            problems.append(Problem("the file is empty", name))
        elif file.size > MAX_FILE_BYTES:
            problems.append(Problem(f"the file is larger than the limit of {MAX_FILE_BYTES // MEGABYTE} MB", name))
        elif name not in contents:
            contents[name] = file.read()
        elif file.read() != contents[name]:
            problems.append(Problem("two different files have this name; rename one", name))
    return contents, problems
