import json
import os
import subprocess
import sys
import threading
import time

import pytest

from simopt.errors import SimoptError
from simopt.parallel import spread
from simopt.parallel.processes import Processes


def test_workers_give_what_one_process_gives(cli, spruce):
    script = f"{spruce}; SIMULATE 9; OPTIMIZE 4 3; OPTIMIZE GLOBAL 300; RANGE V1 100 150 10"
    alone, shared = cli("--json", "-c", script), cli("--json", "--workers", 2, "-c", script)
    assert alone.status == 0
    assert shared.out == alone.out


def test_workers_run_the_plug_in_as_it_was_loaded(cli, folder, spruce):
    (folder / "spoil.py").write_text("def main(session): open('spruce.py', 'w').close()")
    script = f"{spruce}; SIMULATE 4; SUBROUTINE spoil.py; SIMULATE 4"
    *_, before, _, after = cli("--json", "--workers", 2, "-c", script).json
    assert after == before


def test_a_plug_in_may_build_on_a_bundled_model(folder):
    source = "from simopt.stand.registry import Registry\nclass Pine(Registry().find('kilkki')):"
    (folder / "pine.py").write_text(f"{source}\n    name = 'pine'")
    # A fresh process, in which this plug-in is the first to be loaded.
    script = "LOAD pine.py; NEW pine; RANGE V11 65.6 66.6 1"
    command = [sys.executable, "-m", "simopt", "--json", "--workers", "2", "-c", script]
    *_, last = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
    assert json.loads(last)["rows"][0]["objective"] == pytest.approx(1073.98, abs=0.005)


def test_a_worker_that_dies_is_an_error_and_not_a_failed_point(cli, spruce):
    ran = cli("--workers", 2, "-c", f"{spruce}; SET mischief exit; RANGE V1 60 120 20")
    assert ran.status == 1
    assert "a worker process died, with exit status 7" in ran.err


def test_a_model_may_print_or_warn_in_a_worker(cli, spruce):
    sweep = "RANGE V1 60 80 20"
    script = f"{spruce}; SET mischief print; {sweep}; SET mischief warn; {sweep}"
    ran = cli("--workers", 2, "-c", script)
    assert ran.status == 0
    assert "a doubtful stand" in ran.err


def test_results_come_in_order_from_other_processes_until_an_error():
    results = []
    with spread(workers=2) as mapper, pytest.raises(ZeroDivisionError):
        results.extend(mapper(lambda n: (60 // (30 - n), os.getpid()), range(40)))
    assert [value for value, _ in results] == [60 // (30 - n) for n in range(30)]
    assert os.getpid() not in {pid for _, pid in results}


@pytest.mark.skipif(os.name != "posix", reason="asks after a process by signal")
def test_ctrl_c_ends_a_busy_worker():
    with pytest.raises(KeyboardInterrupt), Processes(1) as processes:
        worker = processes.call(lambda _: os.getpid(), None)
        next(processes.map(time.sleep, [0, 600]))
        raise KeyboardInterrupt
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


def test_work_that_cannot_travel_is_refused():
    lock = threading.Lock()
    with spread(workers=2) as mapper, pytest.raises(SimoptError, match="cannot be sent"):
        list(mapper(lambda n: lock.locked(), [1, 2]))
