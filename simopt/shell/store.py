"""Where policies are looked for, and what a logical unit stands for."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from simopt import bundled
from simopt.errors import unknown
from simopt.formats.policy_file import PolicyFile
from simopt.shell.words import as_path

DEFAULT_FILE = Path("policies.yaml")


def unit_number(word: str) -> int | None:
    digits = word.removesuffix(".")
    return int(digits) if digits.isascii() and digits.isdigit() and len(digits) < 5 else None


def file_for(word: str, units: Mapping[int, Path]) -> Path:
    """The file that a word names, itself or as a logical unit."""
    unit = unit_number(word)
    return as_path(word) if unit is None else units.get(unit, Path(f"unit{unit}.yaml"))


def shelves(*first: Path) -> Iterator[PolicyFile]:
    """The files that are searched for a label, in order."""
    for path in (*first, DEFAULT_FILE, *sorted(bundled.POLICIES.glob("*.yaml"))):
        if path.is_file():
            yield PolicyFile.read(path)


def find_file(label: str, *first: Path) -> PolicyFile:
    """The first file on the shelves with this label."""
    labels = []
    for file in shelves(*first):
        if label in file:
            return file
        labels += file.labels
    raise unknown("label", label, labels, hint="LIST policies shows the labels.")


def is_bundled(file: PolicyFile) -> bool:
    return file.path.resolve().parent == bundled.POLICIES


def source_name(file: PolicyFile) -> str:
    return "the bundled policies" if is_bundled(file) else str(file.path)
