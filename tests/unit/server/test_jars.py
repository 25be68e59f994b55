import hashlib
import re

import pytest

from planner.common.errors import InstallError
from planner.server import jars
from tests.mirror import mirror

CONTENT = bytes(range(256)) * 40
JAR = jars.Jar("org.example:thing:1.2:linux", len(CONTENT), hashlib.sha256(CONTENT).hexdigest())
FILES = {"org/example/thing/1.2/thing-1.2-linux.jar": CONTENT}


@pytest.fixture
def install(tmp_path, monkeypatch):
    def run(faults=()):
        with mirror(FILES, faults) as (address, asked):
            monkeypatch.setenv(jars.MIRROR_VARIABLE, address.replace("//", "//me:secret@") + "/")
            jars.install([JAR], tmp_path)
        return asked

    return run


def test_the_list_pins_every_jar_and_names_no_address():
    pinned = jars.pinned_jars()
    assert all(re.fullmatch("[0-9a-f]{64}", jar.sha256) for jar in pinned)
    assert len({jar.local_path.lower() for jar in pinned}) == len(pinned) > 300
    assert "://" not in jars.JAR_LIST.read_text()


def test_a_jar_is_downloaded_once(install, tmp_path):
    assert install() == list(FILES)
    assert (tmp_path / JAR.local_path).read_bytes() == CONTENT
    assert install() == []


@pytest.mark.parametrize("damaged", [CONTENT[:100], CONTENT[::-1], b""], ids=len)
def test_a_damaged_jar_is_downloaded_again(install, tmp_path, damaged):
    install()
    (tmp_path / JAR.local_path).write_bytes(damaged)
    install()
    assert (tmp_path / JAR.local_path).read_bytes() == CONTENT


@pytest.mark.parametrize("fault", ["cut", "corrupt", 503])
def test_a_passing_fault_is_overcome(install, tmp_path, fault):
    assert len(install([fault])) == 2
    assert (tmp_path / JAR.local_path).read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("cut", "cut short"), ("corrupt", "SHA-256"), ("long", "SHA-256"), (404, "status 404")],
)
def test_a_lasting_fault_is_named_and_leaves_no_jar(install, tmp_path, fault, cause):
    with pytest.raises(InstallError, match=cause) as failure:
        install([fault] * 9)
    assert "secret" not in str(failure.value)
    assert not list(tmp_path.rglob("*.jar"))
    install()
    assert (tmp_path / JAR.local_path).read_bytes() == CONTENT


@pytest.mark.parametrize("address", ["mirror", "file:///jars", "http://", "http://[::1"])
def test_an_unusable_mirror_is_refused(address, monkeypatch, tmp_path):
    monkeypatch.setenv(jars.MIRROR_VARIABLE, address)
    with pytest.raises(InstallError, match=jars.MIRROR_VARIABLE):
        jars.install([JAR], tmp_path)


def test_plugins_of_another_gds_are_removed_and_the_users_own_are_kept(tmp_path):
    pinned = jars.Jar("org.neo4j.gds:proc-common:2.13.9", 0, hashlib.sha256(b"").hexdigest())
    kept = {tmp_path / pinned.local_path, tmp_path / "plugins" / "apoc.jar"}
    (tmp_path / "plugins").mkdir()
    for path in (*kept, tmp_path / "plugins" / "org.neo4j.gds-proc-common-2.26.0.jar"):
        path.touch()
    jars.install([pinned], tmp_path)
    assert set((tmp_path / "plugins").iterdir()) == kept
