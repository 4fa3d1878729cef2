"""The model file as YAML: safe reading, the line of each key, and edits that keep the user's comments."""

import io
import warnings
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq, TaggedScalar
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.scalarbool import ScalarBoolean

from lamella.errors import InputError
from lamella.parameters.layout import SectionGaps, spaced
from lamella.parameters.quantities import KeyPath

Changes = dict[KeyPath, Any]
"""New YAML data, by the place that is to hold it."""

MAX_CHARACTERS = 2_000_000
"""With the next two, a bound on what a model can cost a server to read. Judgements, far above any real model."""
MAX_NODES = 500_000
"""Of keys and list entries."""
MAX_DEPTH = 30
"""Of nesting."""
_FLOW_WIDTH = 110
"""A mapping of up to so many characters is written on one line, which with its key makes about 120."""
_LISTINGS = ("parameters", "patterns", "phases")
"""The sections in which each entry has a line of its own, however short."""
_LONGEST_REMEMBERED = 50_000
"""In characters. A judgement: a model with some hundreds of atoms, whose tree takes a few megabytes."""
_ADJUSTABLE = {"value", "min", "max", "refine"}


def _yaml() -> YAML:
    yaml = YAML(typ="rt", pure=True)
    yaml.preserve_quotes = True
    yaml.width = 100_000  # a line of the user's stays one line
    yaml.indent(mapping=2, sequence=4, offset=2)
    return yaml


def _load(text: str, name: str) -> Any:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"a model may have at most {MAX_CHARACTERS:,} characters", name)
    try:
        with warnings.catch_warnings(action="ignore"):
            return _yaml().load(text)
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        cause = str(error.problem or error.context)[:200]
        if "'\\t'" in cause:
            cause = "indent with spaces, not tabs"
        raise InputError(f"this is not valid YAML: {cause}", name, mark.line + 1 if mark else None) from error
    except RecursionError as error:
        raise InputError(f"the model is nested more than {MAX_DEPTH} levels deep", name) from error
    except (YAMLError, ValueError, TypeError, KeyError, IndexError, AttributeError, AssertionError) as error:
        raise InputError(f"this is not valid YAML: {str(error).splitlines()[0][:200]}", name) from error


_remembered_tree = lru_cache(maxsize=8)(_load)
"""For reading only. A draft's text is read by each request about it, and reading YAML is slow."""


def parse_yaml(text: str, name: str) -> tuple[Any, dict[KeyPath, int]]:
    """The plain mappings, lists and scalars of a YAML text, and the line of each."""
    load = _remembered_tree if len(text) <= _LONGEST_REMEMBERED else _load
    return _plain(load(text, name), name)


def _plain(tree: Any, name: str) -> tuple[Any, dict[KeyPath, int]]:
    lines: dict[KeyPath, int] = {}

    def note_line(node: Any, key: Any, path: KeyPath) -> None:
        """A node that YAML gives no place, such as a merged one, has its parent's line."""
        places = getattr(getattr(node, "lc", None), "data", None) or {}
        lines[path] = places[key][0] + 1 if key in places else lines.get(path[:-1]) or 1

    def convert(node: Any, path: KeyPath) -> Any:
        line = lines.get(path)
        # Aliases are counted each time they are used, so a few lines cannot stand for millions of nodes.
        if len(lines) > MAX_NODES or len(path) > MAX_DEPTH:
            raise InputError(f"the model has over {MAX_NODES:,} entries or {MAX_DEPTH} levels", name, line)
        if isinstance(node, TaggedScalar) or getattr(getattr(node, "tag", None), "suffix", None):
            raise InputError("YAML tags (words that begin with !) are not allowed in a model", name, line)
        if isinstance(node, Mapping):
            mapping = {}
            for key in node:
                if str(key) in mapping:
                    raise InputError(f"the key {key} appears twice", name, line)
                note_line(node, key, (*path, str(key)))
                mapping[str(key)] = convert(node[key], (*path, str(key)))
            return mapping
        if isinstance(node, list):
            for index in range(len(node)):
                note_line(node, index, (*path, index))
            return [convert(item, (*path, index)) for index, item in enumerate(node)]
        return _scalar(node)

    return convert(tree, ()), lines


def _scalar(node: object) -> bool | int | float | str | None:
    """Without the classes in which ruamel keeps a value's spelling."""
    if node is None:
        return None
    if isinstance(node, bool | ScalarBoolean):
        return bool(node)
    if isinstance(node, int):
        return int(node)
    if isinstance(node, float):
        return float(node)
    return str(node)


def _is_short(collection: object) -> bool:
    return len(str(collection).replace("'", "")) <= _FLOW_WIDTH


def _styled(value: Any) -> Any:
    """Plain data as YAML nodes, with short collections and lists of scalars on one line."""
    if not isinstance(value, Mapping | list | tuple):
        return value
    if isinstance(value, Mapping):
        node: Any = CommentedMap((key, _styled(item)) for key, item in value.items())
        short = _is_short(value)
    else:
        node = CommentedSeq(_styled(item) for item in value)
        short = not any(isinstance(item, Mapping | list | tuple) for item in value)
    if short:
        node.fa.set_flow_style()
    else:
        node.fa.set_block_style()
    return node


def _text(tree: Any) -> str:
    stream = io.StringIO()
    _yaml().dump(tree, stream)
    return stream.getvalue()


def dump_yaml(document: Mapping[str, Any], title: str = "") -> str:
    tree = _styled(document)
    tree.fa.set_block_style()
    for name in _LISTINGS:
        if tree.get(name):
            tree[name].fa.set_block_style()
    printable = ("".join(filter(str.isprintable, line)).strip() for line in title.splitlines())
    return "".join(f"# {line}\n" for line in printable if line) + spaced(_text(tree))


def edit_yaml(text: str, changes: Mapping[KeyPath, Any], removals: Collection[KeyPath] = ()) -> str:
    """The text with new values at some keys. A {value, ...} mapping keeps its other keys; missing keys are added."""
    gaps = SectionGaps.of(text)
    return gaps.restored(_text(_edited_tree(gaps.bare_text, changes, removals)))


def edit_document(
    text: str, changes: Mapping[KeyPath, Any], removals: Collection[KeyPath], name: str
) -> tuple[str, Any]:
    """What `edit_yaml` gives, and its plain data. Reading YAML is slow, so it is read only once."""
    if not (changes or removals):
        return text, parse_yaml(text, name)[0]
    gaps = SectionGaps.of(text)
    tree = _edited_tree(gaps.bare_text, changes, removals)
    return gaps.restored(_text(tree)), _plain(tree, name)[0]


def _edited_tree(text: str, changes: Mapping[KeyPath, Any], removals: Collection[KeyPath]) -> Any:
    tree = _load(text, "model")
    _unshare(tree, set())
    growing = _growing_places(tree, changes)
    for path, value in changes.items():
        _assign(tree, path, value)
    grown = [(path, _node_at(tree, path)) for path in growing]
    for path in removals:
        _remove(tree, path)
    for path, node in grown:
        _lay_out(node, path)
    return tree


def _node_at(node: Any, path: KeyPath) -> Any:
    """None where there is nothing."""
    for step in path:
        if isinstance(node, Mapping):
            node = node.get(_spelt(node, step))
        elif isinstance(node, list) and step in range(len(node)):
            node = node[int(step)]
        else:
            return None
    return node


def _growing_places(tree: Any, changes: Mapping[KeyPath, Any]) -> list[KeyPath]:
    """The collections whose layout is ours to choose: new ones, and short lines that gain more than digits."""
    parents: set[KeyPath] = set()
    for path, value in changes.items():
        if isinstance(value, Mapping | list | tuple) or _node_at(tree, path) is None:
            parents.update(path[:depth] for depth in range(1, len(path)))
    nodes = {path: _node_at(tree, path) for path in parents}
    return [
        path
        for path, node in nodes.items()
        if not isinstance(node, CommentedMap | CommentedSeq) or (node.fa.flow_style() and _is_short(node))
    ]


def _lay_out(node: Any, path: KeyPath) -> None:
    if isinstance(node, CommentedSeq) and not any(isinstance(item, Mapping | list) for item in node):
        return
    if not isinstance(node, CommentedMap | CommentedSeq):
        return
    # A new section, pattern or phase is about to gain keys.
    is_new_heading = node.fa.flow_style() is None and len(path) <= (2 if path[0] in ("patterns", "phases") else 1)
    if _is_short(node) and not is_new_heading:
        node.fa.set_flow_style()
    else:
        node.fa.set_block_style()


def _assign(node: Any, path: KeyPath, value: object) -> None:
    for step in path[:-1]:
        key = _spelt(node, step)
        if isinstance(node, Mapping) and not isinstance(node.get(key), Mapping | list):
            node[key] = CommentedMap()  # type: ignore[index]
        node = node[key]
    key = _spelt(node, path[-1])
    if isinstance(node, list) and key == len(node):
        node.append(None)
    present = node.get(key) if isinstance(node, Mapping) else node[key]
    is_adjustable = isinstance(present, Mapping) and set(present) <= _ADJUSTABLE and path[-1] != "value"
    is_number = isinstance(value, float | int) and not isinstance(value, bool)
    if is_adjustable and is_number:
        node = present
        key = "value"
    node[key] = _styled(value)


def _remove(node: Any, path: KeyPath) -> None:
    for step in path[:-1]:
        key = _spelt(node, step)
        node = node[key] if isinstance(node, list) else node.get(key) or {}
    key = _spelt(node, path[-1])
    if isinstance(node, list) or key in node:
        del node[key]


def _spelt(node: Any, key: str | int) -> Any:
    """The key as the mapping has it: a layer called 1 is a number in YAML and text in the schema."""
    if not isinstance(node, Mapping):
        return key
    return next((written for written in node if str(written) == key), key)


def _unshare(node: Any, seen: set[int]) -> None:
    """Replaces aliases by copies, since each place gets a refined value of its own."""
    for key in list(node) if isinstance(node, Mapping) else range(len(node)):
        if isinstance(node[key], Mapping | list):
            if id(node[key]) in seen:
                node[key] = _styled(node[key])
            seen.add(id(node[key]))
            _unshare(node[key], seen)
