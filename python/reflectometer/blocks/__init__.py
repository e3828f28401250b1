"""GNU Radio blocks. Each is a thin adapter around code that needs no GNU Radio."""

from reflectometer.lazy import lazy_exports

__all__, __getattr__ = lazy_exports(
    __name__,
    {
        "Analyzer": "analyzer",
        "Averager": "averager",
        "IfDemodulator": "if_demodulator",
        "MultiportSolver": "multiport_solver",
        "Reflection": "reflection",
    },
)
