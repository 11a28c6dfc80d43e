"""What a command returns: its data, and the text, tables and charts that show it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from simopt.stand.fields import Column
from simopt.views.chart import Chart


@dataclass(frozen=True)
class Text:
    """A paragraph. It is wrapped to fit, and never read as markup."""

    text: str
    strong: bool = False


@dataclass(frozen=True)
class Table:
    """Rows of numbers and text, one cell a column. None is an empty cell."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    # The most rows to print; EXPORT writes all. With 0 the table is for EXPORT alone.
    most_shown: int | None = None


Part = Text | Table


@dataclass(frozen=True, repr=False)
class Result:
    """The outcome of one command. `result["objective"]` is the value of that JSON key."""

    data: Mapping[str, Any] = field(default_factory=dict)
    parts: Sequence[Part] = ()
    charts: Callable[[], Sequence[Chart]] | None = None  # made only if someone looks
    draw_at_once: bool = False  # on a terminal, without waiting for PLOT
    error: str = ""  # the command ran and has something to show, but failed
    interrupted: bool = False  # by Ctrl-C; the result holds what was found
    command: str = ""  # filled in by the shell

    def __getitem__(self, key: str) -> Any:
        return self.data[key]

    def __repr__(self) -> str:
        from simopt.views.render.text import as_text

        return as_text(self.parts)

    @property
    def ok(self) -> bool:
        return not self.error

    @property
    def tables(self) -> list[Table]:
        return [part for part in self.parts if isinstance(part, Table)]
