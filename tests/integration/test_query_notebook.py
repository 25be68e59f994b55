"""The end of the analysts' guide, which uses two libraries that the planner does not depend on."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import planner
from planner.graph.database import Database
from tests.integration.conftest import point_at
from tests.integration.stored import drop_maps

GUIDE = Path(__file__).parents[2] / "docs" / "analysts.md"
LIBRARIES = Path(sys.prefix, "notebook")
MUNICH = Path(planner.__file__).parent / "cli" / "demo" / "munich.h5"


@pytest.mark.slow
def test_neo4js_libraries_work_on_the_stored_graph(local_server, monkeypatch):
    if not LIBRARIES.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("`make test-all` installs them")
    point_at(monkeypatch, local_server.folder.parent)
    section = GUIDE.read_text("utf-8").split("### With Neo4j's libraries")[1]
    with planner.open_map(MUNICH) as munich:
        planner.load(munich, threshold=-83)
    program = "".join(re.findall(r"```python\n(.*?)```", section, re.DOTALL))
    path = os.pathsep.join([str(LIBRARIES), str(MUNICH.parents[3])])
    try:
        printed = subprocess.check_output(
            [sys.executable, "-c", program], env=os.environ | {"PYTHONPATH": path}, text=True
        )
    finally:
        with Database.connect() as database:
            drop_maps(database, "munich")
    assert printed.splitlines() == re.findall(r"^print\(.*\)  # (.*)$", program, re.MULTILINE)
