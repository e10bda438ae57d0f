"""A device that knows one dialogue, for tests of the exact bytes that a driver sends."""

from spectrod_drivers.simulators import Sample, SimulatedDevice


class Transcript(SimulatedDevice):
    """Takes (request without its terminator, answer) pairs. Leaving it checks that all came."""

    def __init__(self, dialogue):
        super().__init__(Sample())
        self.expected = [request for request, _ in dialogue]
        self.received = []
        self._answers = (answer for _, answer in dialogue)

    def power_on(self):
        raise AssertionError("a transcript cannot restart")

    def answer(self, request):
        self.received.append(request)
        return next(self._answers, b"")

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        assert self.received == self.expected, self.received
