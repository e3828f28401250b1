import json
import tarfile

import numpy as np
import pytest
import sigmf

from reflectometer import ReflectometerError, ReflectometerWarning
from reflectometer.formats.recordings import SigmfWriter, open_recording

KINDS = ["f32", "f64", "i16", "i32", "u16", "u32"]
WIDE = [f"{kind}_{end}" for kind in KINDS for end in ("le", "be")]
FORMATS = [field + kind for field in "rc" for kind in [*WIDE, "i8", "u8"]]
RAMP = np.arange(200, dtype="<f4") / 256


@pytest.fixture
def pair(tmp_path):
    def write(samples=RAMP, name="a", captures=({"sample_start": 0},), **facts):
        def core(fields):
            return {f"core:{key}": value for key, value in fields.items() if value is not None}

        facts = {"datatype": "rf32_le", "sample_rate": 1000, "version": "1.2.0"} | facts
        meta = {"global": core(facts), "captures": list(map(core, captures)), "annotations": []}
        (tmp_path / f"{name}.sigmf-data").write_bytes(bytes(samples))
        (tmp_path / f"{name}.sigmf-meta").write_text(json.dumps(meta))
        return tmp_path / f"{name}.sigmf-meta"

    return write


@pytest.mark.parametrize("name", ["sigmf_logo", "sigmf_logo.sigmf-meta", "sigmf_logo.sigmf-data"])
def test_the_sigmf_projects_own_example(data, whole, name):
    recording = open_recording(data / "sigmf" / name)
    expected = sigmf.fromfile(data / "sigmf/sigmf_logo.sigmf-meta").read_samples()
    assert (recording.sample_rate, recording.start_time) == (48e3, 1624058271.163959)
    assert np.array_equal(whole(recording, size=50_000), expected)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_name_raw_and_in_sigmf(pair, whole, name, tmp_path):
    values = np.array([-1, -0.5, 0, 0.25, 0.5, 0.75, -0.25, 127 / 128])
    kind, bits = name[1], int(name[2:].partition("_")[0])
    stored = values if kind == "f" else (values + (kind == "u")) * 2 ** (bits - 1)
    raw = stored.astype(f"{'>' if name.endswith('be') else '<'}{kind}{bits // 8}").tobytes()
    expected = (values.view(complex) if name[0] == "c" else values).reshape(-1, 2)
    (tmp_path / "a.raw").write_bytes(raw)
    for recording in (
        open_recording(pair(raw, datatype=name, num_channels=2)),
        open_recording(tmp_path / "a.raw", sample_format=name, sample_rate=1e3, channels=2),
    ):
        assert np.array_equal(whole(recording, size=3), expected)
        assert recording.clip_level <= 127 / 128


@pytest.mark.parametrize(
    "options, cause",
    [
        ({}, "--format, --rate and --channels"),
        ({"sample_format": "cu8", "channels": 2}, "give --rate$"),
        ({"sample_format": "int16", "channels": 2, "sample_rate": 1}, "ri16_le"),
    ],
)
def test_a_raw_file_must_be_described(tmp_path, options, cause):
    (tmp_path / "a.raw").write_bytes(bytes(100))
    with pytest.raises(ReflectometerError, match=cause):
        open_recording(tmp_path / "a.raw", **options)


def test_a_frame_that_was_cut_short_is_dropped_with_a_warning(pair, whole):
    with pytest.warns(ReflectometerWarning, match="cut short"):
        assert np.array_equal(whole(open_recording(pair(RAMP.tobytes()[:-1])))[:, 0], RAMP[:-1])


@pytest.mark.parametrize(
    "entry", [lambda name: {"name": name, "hash": ""}, lambda name: [name, ""]]
)
def test_a_collection_and_its_archive_have_one_recording_a_channel(pair, whole, tmp_path, entry):
    pair(RAMP, "b"), pair(-RAMP, "a")
    collection = {"collection": {"core:streams": [entry("b"), entry("a")]}}
    (tmp_path / "both.sigmf-collection").write_text(json.dumps(collection))
    with tarfile.open(tmp_path / "both.sigmf", "w") as archive:
        for path in tmp_path.glob("*.sigmf-*"):
            archive.add(path, f"folder/{path.name}")
    for name in "both.sigmf-collection", "both.sigmf":
        assert np.array_equal(whole(open_recording(tmp_path / name)), np.c_[RAMP, -RAMP])


def test_headers_and_trailer_of_a_non_conforming_dataset_are_cut_out(pair, whole, tmp_path):
    (tmp_path / "odd.dat").write_bytes(
        b"head" + bytes(RAMP[:50]) + b"h" + bytes(RAMP[50:]) + b"end"
    )
    captures = [{"sample_start": 0, "header_bytes": 4}, {"sample_start": 50, "header_bytes": 1}]
    recording = open_recording(pair(b"", captures=captures, dataset="odd.dat", trailing_bytes=3))
    assert np.array_equal(whole(recording, 3)[:, 0], RAMP[3:])


def test_time_counts_from_the_first_sample_of_the_file(pair):
    captures = [{"sample_start": 1100, "datetime": "1970-01-01T00:00:10.123456789Z"}]
    recording = open_recording(pair(captures=captures, offset=1000))
    assert recording.start_time == pytest.approx(10.023456789)


@pytest.mark.parametrize(
    "key, values, unknown",
    [
        ("frequency", (7e6, 14e6), "center_hz"),
        ("datetime", ("2020-01-01T00:00:00Z", "2020-01-01T00:01:00Z"), "start_time"),
        ("global_index", (0, 5000), "start_time"),
    ],
)
def test_what_changes_between_captures_is_not_claimed(pair, key, values, unknown):
    first = {"frequency": 7e6, "datetime": "2020-01-01T00:00:00Z", key: values[0]}
    captures = [first, {"sample_start": 50, key: values[1]}]
    with pytest.warns(ReflectometerWarning):
        recording = open_recording(pair(captures=captures, datatype="cf32_le"))
    assert getattr(recording, unknown) is None


def test_a_missing_rate_may_be_given(pair):
    assert open_recording(pair(sample_rate=None), sample_rate=5).sample_rate == 5


@pytest.mark.parametrize(
    "facts, cause",
    [
        ({"sample_rate": None}, "--rate"),
        ({"sample_rate": "fast"}, "must be a number"),
        ({"datatype": None}, "core:datatype"),
        ({"datatype": "ri24_le"}, "not a sample format"),
        ({"num_channels": 10**9}, "core:num_channels"),
        ({"dataset": "../elsewhere.dat"}, "missing"),
    ],
)
def test_broken_metadata_is_refused_by_file_and_cause(pair, facts, cause):
    with pytest.raises(ReflectometerError, match=f"a.sigmf-meta: .*{cause}"):
        open_recording(pair(**facts))


@pytest.mark.parametrize("text", ["", "[]", '{"global": 5}', "[" * 100_000])
def test_what_is_no_metadata_is_refused(pair, text):
    path = pair()
    path.write_text(text)
    with pytest.raises(ReflectometerError, match=r"a\.sigmf-meta"):
        open_recording(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_metadata_saved_by_another_editor(pair, encoding):
    path = pair()
    path.write_text(path.read_text().replace("1.2.0", "Müller"), encoding)
    assert open_recording(path).sample_rate == 1000


def test_what_we_write_is_valid_sigmf_even_before_it_is_closed(tmp_path, whole):
    samples = RAMP.view(np.complex64).reshape(-1, 2)
    facts = {"frequency_hz": 14.2e6, "center_hz": 14.1e6, "start_time": 1.7e9, "clip_level": 0.5}
    writer = SigmfWriter(tmp_path / "14.2", 2, 1e6, True, **facts, look_ahead=False)
    assert not list(tmp_path.iterdir())
    writer.write(samples[:7].T), writer.write(samples[7:].T)
    recording = open_recording(tmp_path / "14.2")
    assert {key: getattr(recording, key) for key in facts} == facts and not recording.look_ahead
    assert np.array_equal(whole(recording), samples)

    writer.annotate([{"core:sample_start": 5, "core:label": "here"}])
    writer.close()
    theirs = sigmf.fromfile(tmp_path / "14.2.sigmf-meta")
    theirs.validate()
    assert np.array_equal(theirs.read_samples(), samples)
    assert theirs.get_annotations()[0]["core:label"] == "here"


@pytest.mark.filterwarnings("ignore:.*is unchanged")
@pytest.mark.parametrize("ending, lengths", [("close", [7]), ("abort", [7, 200])])
def test_an_older_recording_is_replaced_only_by_one_that_ends_well(pair, tmp_path, ending, lengths):
    writer = SigmfWriter(pair(), 1, 1e3, False)
    writer.write([RAMP[:7]])
    assert open_recording(tmp_path / "a").total_samples == 200
    getattr(writer, ending)()
    found = [open_recording(path).total_samples for path in sorted(tmp_path.glob("*.sigmf-meta"))]
    assert found == lengths
