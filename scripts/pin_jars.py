"""Write planner/server/jars.txt: `python scripts/pin_jars.py`, with Maven (`mvn`) on the PATH.

To move to another Neo4j or GDS, change the versions here, run this, and run the tests.
"""

import hashlib
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from planner.server.jars import JAR_LIST

NEO4J, GDS, BROWSER = "5.26.30", "2.13.9", "5.24.0"

# Neo4j comes first, so that its choice of a library wins over that of GDS.
_WITH_DEPENDENCIES = [
    f"org.neo4j:neo4j:{NEO4J}",
    f"org.neo4j.app:neo4j-server:{NEO4J}",
    f"org.neo4j.gds:proc:{GDS}",
    f"org.neo4j.gds:proc-sysinfo:{GDS}",
    f"org.neo4j.gds:opengds-extension:{GDS}",
    f"org.neo4j.gds:open-model-catalog:{GDS}",
    f"org.neo4j.gds:open-write-services:{GDS}",
]
_ALONE = f"org.neo4j.client:neo4j-browser:{BROWSER}"
_EXCLUDE_ALL = (
    "<exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>"
)
_LISTED = re.compile(
    r"^\s*(?P<name>[^:\s]+:[^:]+):jar(?P<classifier>:[^:]+)?:(?P<version>[^:]+)"
    r":(?:compile|runtime):(?P<path>.+?\.jar)",
    re.MULTILINE,
)


def _dependency(coordinates: str, more: str = "") -> str:
    group, artifact, version = coordinates.split(":")
    return (
        f"<dependency><groupId>{group}</groupId><artifactId>{artifact}</artifactId>"
        f"<version>{version}</version>{more}</dependency>"
    )


def _resolve(maven: str) -> str:
    """Return Maven's listing of the run-time closure, with the path of each jar."""
    dependencies = [*map(_dependency, _WITH_DEPENDENCIES), _dependency(_ALONE, _EXCLUDE_ALL)]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "pom.xml").write_text(
            "<project><modelVersion>4.0.0</modelVersion><groupId>planner</groupId>"
            "<artifactId>server</artifactId><version>1</version>"
            f"<dependencies>{''.join(dependencies)}</dependencies></project>"
        )
        options = ["-DincludeScope=runtime", "-DoutputAbsoluteArtifactFilename", "-DoutputFile=out"]
        subprocess.run(
            [maven, "-B", "-q", "-C", "dependency:list", *options], cwd=folder, check=True
        )
        return Path(folder, "out").read_text()


def main() -> None:
    """Resolve the jars and write their list."""
    maven = shutil.which("mvn") or sys.exit("Install Maven first: there is no mvn on the PATH.")
    lines = ["# Written by scripts/pin_jars.py: Maven coordinates, size in bytes, SHA-256."]
    for jar in _LISTED.finditer(_resolve(maven)):
        content = Path(jar["path"]).read_bytes()
        coordinates = f"{jar['name']}:{jar['version']}{jar['classifier'] or ''}"
        lines.append(f"{coordinates} {len(content)} {hashlib.sha256(content).hexdigest()}")
    JAR_LIST.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")
    print(f"Pinned {len(lines) - 1} jars in {JAR_LIST}.")


if __name__ == "__main__":
    main()
