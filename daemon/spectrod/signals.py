"""The signals and Windows events that would end the process before it could switch a laser off."""

import _thread
import ctypes
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from ctypes import wintypes
from typing import Any

_NAMES = ("SIGINT", "SIGTERM", "SIGQUIT", "SIGBREAK", "SIGHUP")
_CTRL_CLOSE, _CTRL_LOGOFF, _CTRL_SHUTDOWN = 2, 5, 6
_WM_QUIT, _WM_ENDSESSION, _GWL_WNDPROC = 0x12, 0x16, -4
_LONGEST_WAIT_S = 30.0
"""Windows itself allows about 5 s, and the instruments are closed first."""


@contextmanager
def handling(handle: Callable[[str], None]) -> Iterator[None]:
    """Calls `handle` with the signal's name, in the main thread.

    On Windows, a closed console, a log-off and a shutdown count as SIGTERM. Windows is then held
    back until the block has ended.
    """
    events: AbstractContextManager[None] = nullcontext()
    if sys.platform == "win32":
        libraries = ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32")
        events = windows_events(*libraries, ctypes.WINFUNCTYPE)
    numbers = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
    earlier = [signal.signal(n, lambda got, _: handle(signal.Signals(got).name)) for n in numbers]
    try:
        with events:
            yield
    finally:
        for number, handler in zip(numbers, earlier, strict=True):
            signal.signal(number, handler)


def interruptible() -> AbstractContextManager[None]:
    """The first such signal acts as Ctrl-C; later ones leave the clearing up in peace."""
    seen: list[str] = []

    def interrupt(name: str) -> None:
        seen.append(name)
        if len(seen) == 1:
            raise KeyboardInterrupt

    return handling(interrupt)


@contextmanager
def windows_events(kernel32: Any, user32: Any, prototype: Callable[..., Any]) -> Iterator[None]:
    """Turn the end of the console or of the session into SIGTERM, and delay it for the block.

    Windows calls a handler in another thread, and kills the process when that returns. A program
    that has loaded user32, as Python soon does, is told of a log-off or a shutdown only through a
    window. So there is a hidden one.
    """
    done, has_window = threading.Event(), threading.Event()
    session = wintypes.DWORD(1)
    kernel32.ProcessIdToSessionId(os.getpid(), ctypes.pointer(session))
    # A task that starts at boot runs in session 0, which hears of everybody's log-off.
    ending = {_CTRL_CLOSE, _CTRL_SHUTDOWN} | ({_CTRL_LOGOFF} if session.value else set())

    def stop() -> None:
        if not done.is_set():
            _thread.interrupt_main(signal.SIGTERM)
            done.wait(_LONGEST_WAIT_S)

    def on_console_event(event: int) -> bool:
        if event in ending:
            stop()
        return event in (_CTRL_CLOSE, _CTRL_LOGOFF, _CTRL_SHUTDOWN)

    handler = prototype(wintypes.BOOL, wintypes.DWORD)(on_console_event)
    if not kernel32.SetConsoleCtrlHandler(handler, True):
        _warn("its console is closed")
    arguments = user32, prototype, stop, has_window
    window = threading.Thread(target=_hidden_window, args=arguments, name="window", daemon=True)
    window.start()
    has_window.wait(5)
    try:
        yield
    finally:
        done.set()
        user32.PostThreadMessageW(window.native_id, _WM_QUIT, 0, 0)
        window.join(5)
        kernel32.SetConsoleCtrlHandler(handler, False)


def _hidden_window(
    user32: Any, prototype: Callable[..., Any], stop: Callable[[], None], ready: threading.Event
) -> None:
    parameters = [wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM]
    user32.DefWindowProcW.argtypes = parameters
    user32.DefWindowProcW.restype = wintypes.LPARAM
    user32.CreateWindowExW.restype = wintypes.HWND

    def on_message(window: int, message: int, really: int, reason: int) -> Any:
        if message == _WM_ENDSESSION and really:
            stop()
        return user32.DefWindowProcW(window, message, really, reason)

    procedure = prototype(wintypes.LPARAM, *parameters)(on_message)
    window = wintypes.HWND(user32.CreateWindowExW(0, "STATIC", "spectrod", *[0] * 5, *[None] * 4))
    # 32-bit Windows has only the older name.
    set_long = getattr(user32, "SetWindowLongPtrW", None) or user32.SetWindowLongW
    if not (window and set_long(window, _GWL_WNDPROC, procedure)):
        _warn("Windows logs off or shuts down")
    ready.set()
    message = wintypes.MSG()
    while user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
        user32.DispatchMessageW(ctypes.byref(message))
    user32.DestroyWindow(window)


def _warn(when: str) -> None:
    logging.getLogger("spectrod").warning("no laser can be switched off when %s", when)
