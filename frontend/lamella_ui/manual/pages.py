"""The manual's Markdown as HTML, with an anchor for each heading, each key of a table and each finding's code."""

import posixpath
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from urllib.parse import unquote, urlsplit

from django.utils.safestring import SafeString
from markdown_it import MarkdownIt
from markdown_it.token import Token
from markdown_it.tree import SyntaxTreeNode

from lamella_ui.manual.files import address_of, manual_files

_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table")


@dataclass(frozen=True)
class ManualPassage:
    """What a search can find: the text under a heading, or a row that has an anchor."""

    anchor: str
    heading: str
    text: str


@dataclass(frozen=True, kw_only=True)
class ManualPage:
    address: str
    title: str
    html: SafeString
    sections: Sequence[ManualPassage]
    """Those under the headings of the second level."""
    passages: Sequence[ManualPassage]
    linked_pages: Sequence[str]
    """The names of the files that it links to, in order."""


def _plain_text(node: SyntaxTreeNode) -> str:
    if node.type in ("text", "code_inline", "fence"):
        return node.content
    if node.type == "softbreak":
        return " "
    separator = "" if node.type in ("inline", "em", "strong", "link") else " "
    return separator.join(_plain_text(child) for child in node.children)


def _slug(heading: str) -> str:
    """As GitHub makes it, so that a link works in the repository too."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def _anchor(node: SyntaxTreeNode, wanted: str, taken: set[str]) -> str:
    """Gives the node an id, with a number if the page has that one already."""
    anchor = wanted
    repeats = 0
    while anchor in taken:
        repeats += 1
        anchor = f"{wanted}-{repeats}"
    taken.add(anchor)
    node.attrs["id"] = anchor
    return anchor


def _anchored_rows(table: SyntaxTreeNode, section: str, taken: set[str]) -> list[ManualPassage]:
    """A table of keys has anchors such as pattern.range, and one of codes such as code.texture."""
    header, *rows = (node for node in table.walk() if node.type == "tr")
    prefix = {"key": section, "code": "code"}.get(_plain_text(header.children[0]))
    if prefix is None:
        return []
    passages = []
    for row in rows:
        name_cell, *other_cells = row.children
        text = " · ".join(filter(None, map(_plain_text, other_cells)))
        for name in name_cell.walk():
            if name.type == "code_inline":
                key = name.content.partition(":")[0].replace(" ", "-")
                anchor = _anchor(name, f"{prefix}.{key}", taken)
                passages.append(ManualPassage(anchor, name.content, text))
    return passages


def _sections(root: SyntaxTreeNode) -> Iterator[tuple[SyntaxTreeNode, list[SyntaxTreeNode]]]:
    """Each heading, with the blocks up to the next."""
    starts = [index for index, block in enumerate(root.children) if block.type == "heading"]
    for start, end in zip(starts, [*starts[1:], None], strict=True):
        yield root.children[start], root.children[start + 1 : end]


def _readdress(root: SyntaxTreeNode, name: str) -> list[str]:
    """Turns links between files into the site's addresses, and gives the names of those files."""
    linked = []
    for node in root.walk():
        attribute = {"link": "href", "image": "src"}.get(node.type)
        if attribute is None:
            continue
        target = urlsplit(str(node.attrs[attribute]))
        if target.scheme or not target.path:
            continue
        file = posixpath.normpath(posixpath.join(posixpath.dirname(name), unquote(target.path)))
        node.attrs[attribute] = address_of(file) + (f"#{target.fragment}" if target.fragment else "")
        linked.append(file)
    return linked


def _html(tokens: Sequence[Token]) -> SafeString:
    """Tables and code can be wider than the page, and what scrolls must be within reach of the keyboard."""
    html: str = _MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {})
    html = html.replace("<table>", '<div class="wide" tabindex="0"><table>').replace("</table>", "</table></div>")
    return SafeString(html.replace("<pre>", '<pre tabindex="0">'))


def page_from(name: str, markdown: str) -> ManualPage:
    """The page that this text makes. It must begin with its title."""
    tokens = _MARKDOWN.parse(markdown)
    root = SyntaxTreeNode(tokens)
    linked_pages = _readdress(root, name)
    taken: set[str] = set()
    passages = []
    sections = []
    for heading, blocks in _sections(root):
        title = _plain_text(heading)
        anchor = _anchor(heading, _slug(title), taken)
        rows = []
        texts = []
        for block in blocks:
            own_rows = _anchored_rows(block, anchor, taken) if block.type == "table" else []
            rows += own_rows
            if not own_rows:
                texts.append(_plain_text(block))
        section = ManualPassage(anchor, title, " ".join(texts))
        passages += [section, *rows]
        if heading.tag == "h2":
            sections.append(section)
    return ManualPage(
        address=address_of(name),
        title=passages[0].heading,
        html=_html(tokens),
        sections=sections,
        passages=passages,
        linked_pages=linked_pages,
    )


@cache
def manual_page(name: str) -> ManualPage:
    return page_from(name, manual_files()[name].read_text(encoding="utf-8"))
