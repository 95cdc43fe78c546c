"""A run that is broken, however rudely, goes on where it stopped."""

import os
import random
import signal
import time

from support.processes import alive, family
from support.studies import Folder, wait_for

STEPS_A_RUN = 300
"""For each process. Four runs do not finish either slice, which has about 1,600."""


def test_kills_interrupts_and_torn_writes_lose_no_finished_work(tmp_path):
    tally, rng = tmp_path / "steps", random.Random(1)
    simulator = {"python": "chaos.py:Stalling", "parameters": {"delay": 0.008, "tally": str(tally)}}
    study = Folder(tmp_path, scenarios={"horizon": 7}, simulator=simulator)

    def started():
        before = study.done()
        run = study.start("verify", "--cores", "2", stall_after=STEPS_A_RUN)
        wait_for(lambda: study.done(run) > before)
        time.sleep(rng.random())
        return run

    run = study.start("verify", stall_after=STEPS_A_RUN)
    wait_for((study.results / "work/cuts.json").exists)
    assert "still going" in study.run(code=2).stderr
    study.kill(run)

    study.kill(started())
    for journal in study.results.rglob("*.journal"):
        with journal.open("ab") as file:
            file.write(b"\x90\x01\x00\x00 half a frame")
    study.kill(started())

    run = started()
    processes = family(run)
    os.killpg(run.pid, signal.SIGINT)
    output = run.communicate()[0]
    assert (run.returncode, "Traceback" in output) == (2, False)
    wait_for(lambda: not any(map(alive, processes)), seconds=20)

    finished, steps_before = study.done(), tally.stat().st_size
    assert 0 < finished < 3**7
    study.run("verify")
    assert study.simulated() == study.expected()
    # Stored states are rebuilt, but no finished scenario takes its last step again.
    audit = (study.read("verdict")["audit"]["scenarios"] + 12) * 7  # and the first few replays
    assert tally.stat().st_size - steps_before - audit <= study.read("plan")["steps"] - finished
