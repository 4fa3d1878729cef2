"""The exceptions that users see: a mistake of theirs, and a server's refusal."""

from collections.abc import Iterable
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Problem:
    """One mistake, and where it is. Lines count from 1."""

    message: str
    file: str | None = None
    line: int | None = None

    def __str__(self) -> str:
        place = ", ".join(filter(None, [self.file, f"line {self.line}" if self.line else None]))
        return f"{place}: {self.message}" if place else self.message


@dataclass(frozen=True, eq=False)
class KeyProblem(Problem):
    """A mistake at a key of a model, which a form can show at its field. It equals the plain Problem."""

    path: tuple[str | int, ...] = ()
    reason: str | None = None
    """The message for a reader who sees the field, where that differs."""

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Problem):
            return NotImplemented
        return (self.message, self.file, self.line) == (other.message, other.file, other.line)

    def __hash__(self) -> int:
        return super().__hash__()


def with_reason(problem: Problem, reason: str) -> Problem:
    return replace(problem, reason=reason) if isinstance(problem, KeyProblem) else problem


class InputError(Exception):
    """A file, model or argument that cannot be used. The text is written for the user."""

    def __init__(self, message: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(message, file, line)
        self.problems: tuple[Problem, ...] = (Problem(message, file, line),)

    @classmethod
    def of(cls, problems: Iterable[Problem]) -> "InputError":
        """Several mistakes reported together."""
        unique = tuple(dict.fromkeys(problems))
        error = cls(unique[0].message, unique[0].file, unique[0].line)
        error.problems = unique
        return error

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class MissingFile(InputError):
    """A project needs a file that did not come with it. `role` is what it is for, such as "the measured pattern"."""

    def __init__(self, wanted: str, role: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(f"{role} {wanted} is missing; it must come with this file", file, line)
        self.args = (wanted, role, file, line)
        self.wanted = wanted
        self.role = role


class ServerError(Exception):
    """The server cannot be reached or refuses a request for a reason other than its content."""
