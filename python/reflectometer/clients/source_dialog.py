"""Choosing a source, for a window that was started without one."""

from concurrent.futures import Future, ThreadPoolExecutor

from reflectometer.devices.listing import HEADINGS, Listed, Listing, list_devices
from reflectometer.gui.application import ending_on_error, start_application
from reflectometer.gui.memory import Memory
from reflectometer.gui.qt import QtCore, QtWidgets, label

_SIMULATOR = Listed("sim", "Simulated antenna: needs no hardware", 2, 1)
_NETWORK_HINT = "For a radio on the network, type what `reflectometer devices --network` lists."
_WIDTH_EMS, _HEIGHT_EMS = 46, 20


class SourceDialog(QtWidgets.QDialog):
    """Offers the simulator at once, and the devices when the search for them has ended."""

    def __init__(self, search: Future[Listing]) -> None:
        super().__init__(windowTitle="Reflectometer: choose a source")
        self._search = search
        self.table = QtWidgets.QTreeWidget(rootIsDecorated=False)
        self.table.setHeaderLabels(HEADINGS)
        self.table.header().setSectionResizeMode(QtWidgets.QHeaderView.ResizeToContents)
        self.source = QtWidgets.QLineEdit(toolTip="Add options here, such as ,rx_antenna=LNAW")
        self.note = label("Looking for sound cards and SDRs...", wrap=True)
        box = QtWidgets.QDialogButtonBox
        buttons = box(box.Open | box.Cancel, accepted=self.accept, rejected=self.reject)
        layout = QtWidgets.QVBoxLayout(self)
        for widget in (self.table, self.source, self.note, buttons):
            layout.addWidget(widget)
        em = self.fontMetrics().height()
        self.resize(_WIDTH_EMS * em, _HEIGHT_EMS * em)

        self.table.currentItemChanged.connect(lambda row, _: self.source.setText(row.text(0)))
        self.table.itemDoubleClicked.connect(lambda *_: self.accept())
        self.source.textChanged.connect(
            lambda text: buttons.button(box.Open).setEnabled(bool(text.strip()))
        )
        self.table.setCurrentItem(QtWidgets.QTreeWidgetItem(self.table, _SIMULATOR.cells()))
        self._listed = False
        # The timer also lets Python see signals.
        QtCore.QTimer(self, interval=100, timeout=self.show_devices).start()

    def show_devices(self) -> None:
        if self._listed or not self._search.done():
            return
        self._listed, listing = True, self._search.result()
        for device in listing.devices:
            QtWidgets.QTreeWidgetItem(self.table, device.cells())
        none = [] if listing.devices else ["No sound card or SDR was found."]
        problems = [f"Warning: {problem}" for problem in listing.problems]
        self.note.setText("\n".join([*none, *problems, _NETWORK_HINT]))


def choose_source() -> str | None:
    """Return a SOURCE, or None if the user cancels."""
    start_application()
    memory = Memory()
    # The search holds each device for a moment, so it must end before one is opened.
    with ThreadPoolExecutor(1) as pool, ending_on_error():
        dialog = SourceDialog(pool.submit(list_devices))
        dialog.source.setText(memory.recall("source", dialog.source.text()))
        if not dialog.exec():
            return None
    memory.keep({"source": (source := dialog.source.text().strip())})
    return source
