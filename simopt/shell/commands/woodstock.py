"""DECOMPOSE with `schedule=`: replays a Woodstock schedule in place of solving."""

from pathlib import Path
from typing import Any

from simopt.formats.woodstock import replay_woodstock
from simopt.shell.shell import Shell
from simopt.views.forest.woodstock import replay_result
from simopt.views.result import Result


def replay_schedule(shell: Shell, path: Path, schedule: Path, **options: Any) -> Result:
    shell.status("Replaying the schedule")
    return replay_result(replay_woodstock(path, schedule, **options))
