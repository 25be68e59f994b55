"""The page on Munich, warm: from moving an end to the drawn route, beside the library's plan."""

import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from playwright.sync_api import sync_playwright

import planner
from benchmarks.targets import verdict

MUNICH = Path(planner.__file__).parent / "cli" / "demo" / "munich.h5"
START, GOAL, THRESHOLD = (-597.5, -262.5), (337.5, 222.5), -83
MOVES = 30
TARGET = 3

# Moves the goal by a key, and returns the milliseconds until the new route is on the map.
MOVE = """(key) => new Promise((resolve) => {
    const [old, started] = [document.querySelector("#map .route"), performance.now()];
    new MutationObserver((_, observer) => {
        if ((document.querySelector("#map .route") ?? old) === old) return;
        observer.disconnect();
        resolve(performance.now() - started);
    }).observe(document.getElementById("map"), {childList: true, subtree: true});
    const goal = document.querySelector("#map .goal");
    goal.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
})"""
# The server refuses this at once, since it has no token.
EMPTY = """async () => {
    const started = performance.now();
    await (await fetch("/api/plan", {method: "POST"})).json();
    return performance.now() - started;
}"""


def measure(page, radio_map):
    """Return the median milliseconds of a move, of the same plan, and of an empty request."""
    for selector, value in {
        "[name=threshold]": [THRESHOLD],
        "#start": START,
        "#goal": GOAL,
    }.items():
        page.fill(selector, ",".join(map(str, value)))
        page.press(selector, "Tab")
    times = []
    for move in range(MOVES):
        # Each move begins once the last one's way home and limit have come.
        page.wait_for_selector("#headlines:has(.tile):not(:has-text('…'))")
        page.wait_for_timeout(50)
        moved_ms = page.evaluate(MOVE, ("ArrowLeft", "ArrowRight")[move % 2])
        page.wait_for_timeout(50)
        empty_ms = page.evaluate(EMPTY)
        goal = [float(part) for part in page.input_value("#goal").split(",")]
        started = time.perf_counter()
        planner.plan(radio_map, START, goal, threshold=THRESHOLD, engine="grid")
        times.append((moved_ms, 1000 * (time.perf_counter() - started), empty_ms))
    return map(median, zip(*times[3:], strict=True))


def main():
    command = [sys.executable, "-m", "planner", "serve", str(MUNICH), "--no-open"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server,
        sync_playwright() as playwright,
        planner.open_map(MUNICH) as radio_map,
    ):
        try:
            chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = chromium.new_page(viewport={"width": 1440, "height": 900})
            page.goto(server.stdout.readline())
            page.wait_for_selector("body.ready")
            moved_ms, plan_ms, empty_ms = measure(page, radio_map)
        finally:
            server.terminate()
    allowed_ms = TARGET * plan_ms + empty_ms
    print(f"The library's plan: {plan_ms:.1f} ms. An empty request: {empty_ms:.1f} ms.")
    print(
        f"From moving an end to the drawn route: {moved_ms:.1f} ms. The target is {TARGET} plans "
        f"and one request, {allowed_ms:.1f} ms: {verdict(moved_ms <= allowed_ms)}."
    )


if __name__ == "__main__":
    main()
