"""What a session has said so far, kept for RECORD."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from simopt.views.render.cells import harmless
from simopt.views.result import Part


class Turn(NamedTuple):
    """One command, and what it showed."""

    command: str
    said: Sequence[str] = ()
    parts: Sequence[Part] = ()
    error: str = ""
    files: Mapping[str, str] = MappingProxyType({})  # text that the command needs, by file name

    @property
    def output(self) -> list[str]:
        """As a batch prints it, whatever the terminal's width was."""
        from simopt.views.render.text import as_text

        said = [line for text in self.said for line in harmless(text).split("\n")]
        return said + (as_text(self.parts).split("\n") if self.parts else [])
