"""AntScope's .asd file: JSON with the frequency in MHz, R and X of each point."""

from reflectometer.core.errors import ReflectometerError, located, warn
from reflectometer.core.result import Result
from reflectometer.formats.column_values import points_from
from reflectometer.formats.columns import interpret
from reflectometer.formats.documents import Document, parse_json
from reflectometer.formats.text import check_point_count

_COLUMNS = interpret(["MHz", "R", "X"], 1)


def parse_asd(text: str, source: str, port: int = 1) -> Result:
    if port != 1:
        raise ReflectometerError(f"there is no port {port} in {source}")
    with located(f"{source} is not an AntScope file: "):
        check_point_count(text.count('"fq"') // 2)  # Some versions keep every point twice.
        document = Document(parse_json(text), source)
    numbers = document.columns("Measurements", ("fq", "r", "x"), gaps=True)
    remarks: list[str] = []
    with located(f"{source}: "):
        points = points_from(dict(zip(_COLUMNS.place, numbers, strict=True)), _COLUMNS, remarks)
    for remark in remarks:
        warn(f"{source}: {remark}")
    return Result(points)
