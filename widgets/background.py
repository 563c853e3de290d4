"""Work off the kernel's main thread, of which only the latest request counts."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any


class Cancelled(BaseException):
    """Ends work that is no longer wanted. Not an Exception, so that no error handler on the way keeps it."""


class Lane:
    """
    Runs one job at a time on its own thread. A new job replaces any other.

    Callbacks run under ``lock``, and only while their job is the latest. So an owner that holds the lock
    in its own handlers never hears from a job that it has replaced.
    """

    def __init__(self, lock: threading.RLock) -> None:
        self._lock = lock
        self._latest: object = None
        self._waiting: Callable[[], None] | None = None
        self._thread: threading.Thread | None = None

    def submit(
        self,
        work: Callable[[Callable[..., None]], Any],
        done: Callable[[Any], None],
        failed: Callable[[Exception], None],
        progress: Callable[..., None] = lambda *report: None,
    ) -> None:
        """``work`` gets a function that calls ``progress``, or raises once the job is unwanted."""

        def tell(callback: Callable[..., None], *arguments: Any) -> None:
            with self._lock:
                if self._latest is not job:
                    raise Cancelled
                callback(*arguments)

        def job() -> None:
            try:
                tell(done, work(lambda *report: tell(progress, *report)))
            except Exception as error:
                tell(failed, error)

        with self._lock:
            self._latest = self._waiting = job
            if self._thread is None:
                self._thread = threading.Thread(target=self._serve, name="mitve panel", daemon=True)
                self._thread.start()

    def cancel(self) -> None:
        """Nothing more is heard from the current job, which stops at its next report of progress."""
        with self._lock:
            self._latest = self._waiting = None

    def wait(self) -> None:
        """Block until no job is left."""
        while (thread := self._thread) is not None:
            with self._lock:
                pass  # Whoever made the thread has now started it.
            thread.join()

    def _serve(self) -> None:
        while True:
            with self._lock:
                job, self._waiting = self._waiting, None
                if job is None:
                    self._thread = None
                    return
            with suppress(Cancelled):
                job()
