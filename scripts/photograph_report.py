"""Remake docs/images/report.png: python scripts/photograph_report.py planner-demo/report.html"""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

TARGET = Path(__file__).resolve().parents[1] / "docs" / "images" / "report.png"


def main(report: str) -> None:
    """Capture a report down to its signal profile, with the pointer on the map."""
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = chromium.new_page(viewport={"width": 1100, "height": 780})
        page.goto(Path(report).resolve().as_uri(), timeout=120_000)
        page.wait_for_selector("body.ready")
        # The credit must stay with the picture, so what stands between is taken out.
        page.add_style_tag(content="#profile-card ~ *, #profile-readout { display: none }")
        page.locator("#map").hover(position={"x": 550, "y": 200})
        picture = Image.open(io.BytesIO(page.screenshot(full_page=True)))
    picture.convert("RGB").save(TARGET, optimize=True)


if __name__ == "__main__":
    main(sys.argv[1])
