"""GNU Radio blocks. Each is a thin adapter around code that needs no GNU Radio."""

from reflectometer.lazy import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "Analyzer": "analyzer",
        "Averager": "averager",
        "Calibrator": "calibrator",
        "ControlPanel": "control_panel",
        "FileSink": "file_sink",
        "IfDemodulator": "if_demodulator",
        "Instrument": ".clients.block",  # It stands on the devices, which stand on these blocks.
        "MultiportSolver": "multiport_solver",
        "Readout": "readout",
        "RecordingSource": "recording_source",
        "Reflection": "reflection",
        "SimulatedMultiport": "simulated_multiport",
        "SmithChart": "smith_chart",
        "SweepController": "sweep_controller",
        "SweepReceiver": "sweep_receiver",
        "SwitchedDemodulator": "switched_demodulator",
        "TracePlot": "trace_plot",
        "ZmqPublisher": "zmq_publisher",
        "ZmqSubscriber": "zmq_subscriber",
    },
)
