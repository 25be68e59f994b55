"""docker-compose.yml, as Compose itself reads it. This needs no engine."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.integration.conftest import DOCKER_IMAGE
from tests.programs import program


@pytest.fixture
def config(tmp_path):
    compose = program("docker-compose")
    shutil.copy(Path(__file__).parents[3] / "docker-compose.yml", tmp_path)
    no_engine = os.environ | {"DOCKER_HOST": f"unix://{tmp_path}/none.sock"}
    return lambda: subprocess.run(
        [compose, "config"], capture_output=True, text=True, env=no_engine
    )


def test_there_is_no_default_password(config):
    outcome = config()
    assert outcome.returncode != 0
    assert "set NEO4J_PASSWORD in .env" in outcome.stderr


def test_the_service_has_gds_a_health_check_a_volume_and_loopback_ports(config):
    Path(".env").write_text("NEO4J_URI=bolt://127.0.0.1:7687\nNEO4J_PASSWORD='long enough'\n")
    text = config().stdout
    for expected in (DOCKER_IMAGE, "graph-data-science", "gds.version()", "/data"):
        assert expected in text
    assert "NEO4J_AUTH: neo4j/long enough" in text
    assert "NEO4J_URI" not in text
    # Version 1 of Compose gives a port on one line, and later ones as a mapping.
    assert len(re.findall(r"127\.0\.0\.1", text)) == len(re.findall(r"\btcp\b", text)) == 2
