import json
import os
import subprocess
import sys


def test_a_sweep_goes_on_when_nobody_reads_its_messages(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "pvlab", "sweep", "--bench", "sim-smu", "--json"]
    done = subprocess.run(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=writing, check=False
    )
    os.close(writing)
    run, fit = map(json.loads, done.stdout.splitlines())
    assert (done.returncode, run["status"], fit["status"]) == (0, "complete", "ok")
