import pytest

from reflectometer.formats.kinds import Kind, kind_of

NAMES = {
    Kind.TOUCHSTONE: "a.s1p A.S2P a.s12p a.z1p a.ts a.snp a.csv.s1p",
    Kind.ZMA: "a.zma A.ZMA",
    Kind.CSV: "a.csv A.CSV",
    Kind.TEXT: "a.txt a.tsv a.nwl",
    Kind.ANTSCOPE: "a.asd",
    Kind.JSON_LINES: "a.jsonl",
    Kind.JSON: "a.json",
    Kind.CAL: "a.cal a.CAL#short",
    Kind.RECORDING: "a.wav a.sigmf-meta a.cf32 a - a.s1p/b a.calm",
}


@pytest.mark.parametrize("kind", Kind)
def test_a_name_tells_the_kind(kind):
    assert {kind_of(name) for name in NAMES[kind].split()} == {kind}
    assert kind.is_result == (kind.name not in ("JSON", "CAL", "RECORDING"))
