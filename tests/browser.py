"""Driving Neo4j Browser in Chromium, with no request leaving the machine."""

from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from tests.programs import chromium_path

_PATIENCE_MS = 60_000


@contextmanager
def signed_in(url, password):
    """Give the page at `url`, once it has connected and applied the server's style."""

    def keep_local(route):
        is_local = urlsplit(route.request.url).hostname == "127.0.0.1"
        return route.continue_() if is_local else route.abort()

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=chromium_path(playwright),
            args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"],
        )
        page = chromium.new_page(viewport={"width": 1200, "height": 800}, service_workers="block")
        page.set_default_timeout(_PATIENCE_MS)
        page.route("**/*", keep_local)
        page.goto(url)
        page.fill("[data-testid=password]", password)
        page.click("[data-testid=connect]")
        page.get_by_text("node.GridPoint").first.wait_for()
        page.get_by_text("Connection status").first.wait_for()
        yield page
        chromium.close()


def run_in_editor(page, text):
    """Paste `text` into the editor, which the last run has emptied, and run it."""
    editor = page.locator("#monaco-main-editor")
    expect(editor.locator(".view-lines")).to_have_text("", timeout=_PATIENCE_MS)
    editor.click()
    editor.locator("textarea").evaluate(
        """(area, text) => {
            const clipboardData = new DataTransfer();
            clipboardData.setData("text/plain", text);
            area.dispatchEvent(new ClipboardEvent("paste", {clipboardData}));
        }""",
        text,
    )
    expect(editor.locator(".view-lines")).not_to_have_text("", timeout=_PATIENCE_MS)
    page.click("[data-testid=editor-Run]")
