"""The test run that test_guard.py interrupts. Its name keeps it out of every other run."""

import os
import time
from pathlib import Path

from planner.server import process
from planner.server.java import find_java


def test_launch_a_server_and_wait(private_server):
    folder = private_server.folder
    process.install(folder)
    pid = process.launch(find_java(), folder, process.choose_ports((0, 0)), private_server.log_file)
    process.write_private(Path(os.environ["SERVER_PID_FILE"]), str(pid))
    time.sleep(120)
