"""Charts described as plain values, which the terminal and matplotlib both draw."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

Numbers = Any  # a sequence or an array; NaN leaves a gap


@dataclass(frozen=True)
class Line:
    x: Numbers
    y: Numbers
    label: str = ""
    dots: bool = False  # mark each point
    dashed: bool = False
    faint: bool = False  # a background, such as a graph's arcs joined by NaN


@dataclass(frozen=True)
class Points:
    x: Numbers
    y: Numbers
    label: str = ""
    best: bool = False  # the optimum, drawn as a star


@dataclass(frozen=True)
class Bars:
    """Several in one chart are stacked."""

    x: Numbers
    y: Numbers
    label: str = ""


@dataclass(frozen=True)
class Arrows:
    """Arrows from (x, y), up or down by the sign of `size` and scaled to the largest."""

    x: Numbers
    y: Numbers
    size: Numbers
    label: str = ""


@dataclass(frozen=True)
class Contours:
    """`z[row][column]` is the height at `y[row]`, `x[column]`."""

    x: Numbers
    y: Numbers
    z: Numbers
    label: str = ""


Layer = Line | Points | Bars | Arrows | Contours


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str  # with its unit
    y_label: str
    layers: tuple[Layer, ...]
    x_ticks: Mapping[float, str] | None = None  # names for places on an axis
    y_ticks: Mapping[float, str] | None = None
