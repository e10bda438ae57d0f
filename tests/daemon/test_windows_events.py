"""The handling of Windows' events, with a stand-in for its two libraries. It has not run there."""

import ctypes
import queue
import threading
import time
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from spectrod.signals import handling, windows_events
from tests.support import eventually

CTRL_C, CLOSE, LOGOFF, SHUTDOWN = 0, 2, 5, 6
QUERY_END_SESSION, END_SESSION = 0x11, 0x16


def windows(session):
    system, quitting = SimpleNamespace(handlers=[], procedure=None), queue.Queue()

    def set_handler(handler, add):
        (system.handlers.append if add else system.handlers.remove)(handler)
        return True

    system.kernel32 = Mock(SetConsoleCtrlHandler=set_handler)
    system.kernel32.ProcessIdToSessionId = lambda _, to: setattr(to.contents, "value", session)
    system.user32 = Mock(
        CreateWindowExW=Mock(return_value=7),
        DefWindowProcW=Mock(return_value=1),
        SetWindowLongPtrW=lambda _, __, procedure: setattr(system, "procedure", procedure) or 1,
        GetMessageW=lambda *_: quitting.get(),
        PostThreadMessageW=lambda *_: quitting.put(0),
    )
    return system, windows_events(system.kernel32, system.user32, ctypes.CFUNCTYPE)


@pytest.mark.parametrize("event", [CLOSE, LOGOFF, SHUTDOWN, END_SESSION])
def test_windows_is_held_back_until_the_laser_is_off(event):
    (system, events), story = windows(session=1), []

    def send():
        system.procedure(7, event, 1, 0) if event == END_SESSION else system.handlers[0](event)
        story.append("killed")

    with handling(story.append), events:
        (sender := threading.Thread(target=send)).start()
        eventually(lambda: story)
        time.sleep(0.05)
        story.append("laser off")
    sender.join()
    assert (story, system.handlers) == (["SIGTERM", "laser off", "killed"], [])


def test_a_task_outlasts_a_user_s_log_off_and_a_shutdown_that_is_called_off():
    (system, events), story = windows(session=0), []
    with handling(story.append), events:
        assert system.handlers[0](LOGOFF)
        assert not system.handlers[0](CTRL_C)  # left to Python
        assert system.procedure(7, QUERY_END_SESSION, 0, 0)
        system.procedure(7, END_SESSION, 0, 0)
    assert not story
