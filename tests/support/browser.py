"""A headless Chromium, driven over a pipe with real mouse and key events. It opens only local files."""

import json
import os
import select
import shutil
import subprocess
from itertools import count

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --disable-extensions --remote-debugging-pipe""".split()  # noqa: SIM905
PATIENCE = 60  # seconds


def find_browser():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


class Browser:
    def __init__(self, profile, size=(1200, 800)):
        flags = [*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
        # Chromium reads commands from file 3, and answers on file 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", find_browser(), *flags]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        self._process = subprocess.Popen([*command, "about:blank"], **pipes)
        self._numbers, self._unread, self._session, self.events = count(1), b"", {}, []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in "Page", "Runtime", "Log", "Network":
            self.call(f"{domain}.enable")
        self.resize(*size)
        self.frame()

    def close(self):
        with self._process:  # it ends when its pipe is closed
            pass

    def call(self, method, **params):
        number = next(self._numbers)
        message = {"id": number, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._read()).get("id") != number:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def _read(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], PATIENCE)[0], "the browser is silent"
            more = self._process.stdout.read(1 << 20)
            assert more, "the browser has ended"
            self._unread += more
        text, self._unread = self._unread.split(b"\0", 1)
        if "method" in (message := json.loads(text)):
            self.events.append(message)
        return message

    def seen(self, *methods):
        return [event["params"] for event in self.events if event["method"] in methods]

    @property
    def complaints(self):
        """Exceptions, dialogs, refusals by the page's policy, and requests for anything but the page."""
        urls = [each["request"]["url"] for each in self.seen("Network.requestWillBeSent")]
        errors = self.seen("Runtime.exceptionThrown", "Log.entryAdded", "Page.javascriptDialogOpening")
        return errors + [url for url in urls if url != self._url and not url.startswith("data:")]

    def open(self, path):
        self.events, self._url = [], path.as_uri()
        self.call("Page.navigate", url=self._url)
        while not self.seen("Page.loadEventFired"):
            self._read()
        self.frame()

    def resize(self, width, height):
        self.call(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=height,
            deviceScaleFactor=1,
            mobile=False,
        )

    def value(self, code):
        answer = self.call("Runtime.evaluate", expression=code, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def until(self, condition):
        for _ in range(60 * PATIENCE):
            if self.value(condition):
                return
            self.frame()
        raise AssertionError(f"never true: {condition}")

    def frame(self):
        self.value("new Promise(requestAnimationFrame)")

    def each(self, selector, expression="e.textContent"):
        """An expression of each element `e` that is on display."""
        shown = f"[...document.querySelectorAll({json.dumps(selector)})].filter(e => !e.closest('.hidden'))"
        return self.value(f"{shown}.map(e => {expression})")

    def boxes(self, selector):
        """The middle, width and height of each, in pixels."""
        boxes = self.each(selector, "e.getBoundingClientRect().toJSON()")
        return [(b["x"] + b["width"] / 2, b["y"] + b["height"] / 2, b["width"], b["height"]) for b in boxes]

    def mouse(self, kind, x, y, **more):
        self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, **more)

    def drag(self, start, end):
        left = {"button": "left", "clickCount": 1}
        self.mouse("Pressed", *start, **left)
        self.mouse("Moved", *end, button="left")
        self.mouse("Released", *end, **left)

    def swipe(self, start, end):
        """With one finger."""
        for kind, share in ("Start", 0), *(("Move", k / 5) for k in range(1, 6)), ("End", None):
            at = [] if share is None else [a + share * (b - a) for a, b in zip(start, end, strict=True)]
            points = [dict(zip("xy", at, strict=True))] if at else []
            self.call("Input.dispatchTouchEvent", type=f"touch{kind}", touchPoints=points)
            self.frame()

    def reveal(self, selector):
        """Scroll to the first such element."""
        shown = f"[...document.querySelectorAll({json.dumps(selector)})].find(e => !e.closest('.hidden'))"
        self.value(f"{shown}.scrollIntoView({{block: 'nearest'}})")

    def click(self, selector, share=0.5):
        """So far along the first such element."""
        self.reveal(selector)
        x, y, width, _ = self.boxes(selector)[0]
        self.drag(*[(x + (share - 0.5) * width, y)] * 2)

    def press(self, key, code, shift=False):
        for kind in "rawKeyDown", "keyUp":
            self.call(
                "Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=code, modifiers=8 * shift
            )
