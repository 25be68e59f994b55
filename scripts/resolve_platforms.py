"""Show where the planner installs from wheels alone, and fail if docs/reference.md is wrong.

It needs uv. It resolves the dependencies for each platform, and runs nothing there.
"""

import os
import subprocess
import sys
from pathlib import Path

PYTHONS = ("3.11", "3.12", "3.13", "3.14")
# Each platform as uv names it, its version if it is macOS, and the Pythons that resolve there.
PLATFORMS = [
    ("x86_64-manylinux_2_28", "", PYTHONS),
    ("aarch64-manylinux_2_28", "", PYTHONS),
    ("x86_64-unknown-linux-musl", "", ()),
    ("x86_64-pc-windows-msvc", "", PYTHONS),
    ("aarch64-pc-windows-msvc", "", PYTHONS[1:]),
    ("aarch64-apple-darwin", "14.0", PYTHONS),
    ("aarch64-apple-darwin", "13.0", ()),
    ("x86_64-apple-darwin", "13.0", PYTHONS[:3]),
]


def resolves(platform: str, macos: str, python: str) -> bool:
    done = subprocess.run(
        [
            *("uv", "pip", "compile", "--quiet", "--only-binary", ":all:", "pyproject.toml"),
            *("--python-platform", platform, "--python-version", python),
        ],
        cwd=Path(__file__).resolve().parents[1],
        env=os.environ | {"MACOSX_DEPLOYMENT_TARGET": macos},
        capture_output=True,
        text=True,
    )
    if done.returncode and "No solution found" not in done.stderr:
        sys.exit(done.stderr)
    return not done.returncode


def main() -> None:
    changed = []
    for platform, macos, stated in PLATFORMS:
        found = tuple(python for python in PYTHONS if resolves(platform, macos, python))
        print(f"{platform} {macos}: {', '.join(found) or 'none'}", flush=True)
        changed += [platform] * (found != stated)
    if changed:
        sys.exit(f"Correct this script and docs/reference.md for {', '.join(changed)}.")


if __name__ == "__main__":
    main()
