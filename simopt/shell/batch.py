"""Commands from a script, a pipe or -c."""

import codecs
from collections.abc import Iterable, Iterator
from io import BufferedReader
from itertools import count

from simopt import limits
from simopt.errors import Place, SimoptError
from simopt.formats.text import decode
from simopt.shell.conversation import Conversation
from simopt.views.result import Result

FAILED, INTERRUPTED = 1, 130


def exit_status(result: Result) -> int:
    return INTERRUPTED if result.interrupted else FAILED if result.error else 0


def run_batch(conversation: Conversation, lines: Iterable[str], name: str, keep_going: bool) -> int:
    """Run the lines until one fails, and return the exit status."""
    status = 0
    for number, line in enumerate(lines, 1):
        for result in conversation.run_line(line, Place(name, number)):
            status = exit_status(result) or status
            if status == INTERRUPTED or (status and not keep_going):
                return status
        if conversation.shell.finished:
            break
    return status


def stream_lines(stream: BufferedReader, name: str) -> Iterator[str]:
    """Lines as they arrive, so that a program can wait for one answer before it asks again."""
    head = stream.peek(4)[:4]
    whole = stream.seekable() or b"\0" in head or head.startswith((codecs.BOM_LE, codecs.BOM_BE))
    read = stream.read if whole else stream.readline
    for number in count(1):
        data = read(limits.TEXT_BYTES + 1)
        if not data:
            return
        place = Place(name, None if whole else number)
        if len(data) > limits.TEXT_BYTES:
            most = limits.TEXT_BYTES // limits.MEGABYTE
            raise SimoptError(f"the input is over the limit of {most} MB", place)
        yield from decode(data, name).removesuffix("\n").split("\n")
