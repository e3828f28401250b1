"""The window's check of the set-up, which takes turns with its operator on one thread."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from reflectometer.core.errors import ReflectometerError
from reflectometer.gui.check_dialog import CheckDialog
from reflectometer.gui.window import Window
from reflectometer.instrument.check.report import Report
from reflectometer.instrument.check.survey import Surveyor
from reflectometer.instrument.operator import Operator


class CheckingOperator:
    def __init__(self, operator: Operator, window: Window) -> None:
        self._operator, self._dialog = operator, CheckDialog(window)
        self._asked: deque[float] = deque()  # frequencies
        self._wanted = False
        self._dialog.started.connect(lambda frequency_hz: self._ask(frequency_hz))
        self._dialog.finished.connect(lambda: self._cancel())
        window.offer_check(self._offer)

    def run(self, closed: Callable[[], bool]) -> None:
        while not closed():
            self._operator.run(lambda: closed() or bool(self._asked))
            if self._asked and not closed():
                result = self._check(self._asked.popleft(), lambda: self._wanted and not closed())
                self._dialog.ended.emit(*result)

    def _offer(self) -> None:
        frequencies = self._operator.plan.frequency_hz
        held = self._operator.status["sweep"].get("hold")
        self._dialog.offer(held or float(frequencies[len(frequencies) // 2]))

    def _ask(self, frequency_hz: float) -> None:
        self._wanted = True
        stopped = self._operator.submit({"run": "stop"})
        stopped.add_done_callback(lambda _: self._asked.append(frequency_hz))

    def _cancel(self) -> None:
        self._wanted = False

    def _check(self, frequency_hz: float, wanted: Callable[[], bool]) -> tuple[object, ...]:
        instrument = self._operator.instrument
        try:
            plan = replace(self._operator.plan, frequencies=[frequency_hz])
            plan = instrument.planner.tuned(plan, instrument.given)
            survey = Surveyor(instrument, plan, wanted).run()
        except ReflectometerError as error:
            return [], f"No result: {error}.", False, ""
        report = Report(survey, instrument.source.name, instrument.settings.stimulus)
        rows = [
            (line.topic, line.verdict.value, line.figure, line.cure) for line in report.findings
        ]
        return rows, report.conclusion, report.fit, report.for_bug_report()
