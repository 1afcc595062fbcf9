"""The README and the pages of docs/, parsed as Markdown."""

import re
import shlex
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from markdown_it import MarkdownIt

REPO = Path(__file__).parents[2]
_MARKDOWN = MarkdownIt("commonmark").enable("table")
# What may stand before the command: sudo, ssh, variables, and the folder of an environment.
_CALL = re.compile(
    r"(?:^|[|;&(]|\bdo\b|\bthen\b)\s*(?:sudo (?:-u \S+ )?|ssh \S+ |nice |time |\w+=\S* )*"
    r"""(?:\S*bin/)?capwatch(?=\s|$)((?:"[^"]*"|'[^']*'|[^|;&<>)"'])*)"""
)


@dataclass(frozen=True)
class Example:
    place: str  # file:line
    text: str

    def __str__(self):
        return self.place


class Page:
    def __init__(self, path):
        self.path, self.text = path, path.read_text(encoding="utf-8")

    def __str__(self):
        return self.path.name

    @cached_property
    def _tokens(self):
        return _MARKDOWN.parse(self.text)

    def examples(self, *languages):
        return [
            Example(f"{self}:{token.map[0] + 1}", token.content)
            for token in self._tokens
            if token.type == "fence" and token.info.strip() in languages
        ]

    def commands(self):
        """The words after `capwatch` in each call. In a console block, only `$` lines count."""
        for language, prompt in (("sh", ""), ("bash", ""), ("console", "$ ")):
            for example in self.examples(language):
                for line in example.text.replace("\\\n", " ").splitlines():
                    if line.startswith(prompt):
                        yield from calls_in(line.removeprefix(prompt))

    def links(self):
        inline = (child for token in self._tokens for child in token.children or ())
        targets = (token.attrGet("href") or token.attrGet("src") for token in inline)
        return [*filter(None, targets), *re.findall(r'<\w+ [^>]*(?:src|href)="(.*?)"', self.text)]

    def anchors(self):
        """As GitHub makes them from the headings."""
        found = []
        for index, token in enumerate(self._tokens):
            if token.type == "heading_open":
                words = "".join(child.content for child in self._tokens[index + 1].children)
                found.append(re.sub(r"[^\w -]", "", words.lower()).replace(" ", "-"))
        return {
            f"{name}-{repeats}" if (repeats := found[:k].count(name)) else name
            for k, name in enumerate(found)
        }

    def code_words(self):
        """Every name in inline code or a code block."""
        tokens = (each for token in self._tokens for each in (token, *(token.children or ())))
        code = " ".join(t.content for t in tokens if t.type in ("code_inline", "fence"))
        return set(re.findall(r"\w+", code))


def calls_in(line):
    line = re.sub(r"(^|\s)#.*|\s\d(?=>)", " ", line)  # a comment, or the 2 of 2>
    return [shlex.split(words) for words in _CALL.findall(line)]


PAGES = [Page(path) for path in (REPO / "README.md", *sorted(REPO.glob("docs/*.md")))]
