import io
import math
import pickle
import warnings
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pytest
from click.testing import CliRunner

from reflectometer import ReflectometerError, ReflectometerWarning, Result
from reflectometer.cli.app import app
from reflectometer.core import limits
from reflectometer.formats.recordings import is_sampled_table, open_recording

RHO, RATE = 0.3 - 0.4j, 50e3
N = np.arange(1200)
T = N / RATE


def tones(times, rho=RHO):
    return (4 * np.exp(2j * np.pi * 1370 * times)[:, None] * [rho, 1]).real


VOLTS = tones(T)


def table(header, row, times=T, volts=VOLTS):
    rows = zip(times, volts, strict=True)
    lines = [
        row.format(n=n, t=t, ms=t * 1e3, a=a, b=b, mb=b * 1e3) for n, (t, (a, b)) in enumerate(rows)
    ]
    return header + "\n".join(lines) + "\n"


PLAIN = table("Time (s),A (V),B (V)\n", "{t:.9e},{a},{b}")
MIDNIGHT = datetime(2024, 12, 31, 23, 59, 59, 990000)
STAMPS = [f"{MIDNIGHT + timedelta(seconds=t):%d.%m.%Y %H:%M:%S,%f}" for t in T]
LAYOUTS = {
    "digilent": "#Digilent WaveForms\n#Sample rate: 50000Hz\n#Samples: 1200\n\n" + PLAIN,
    "keysight": table("x-axis,1,2\nsecond,Volt,Volt\n-4E-05,,\n-2E-05,,\n", "{t:+E},{a:+E},{b:+E}"),
    "rigol": table(
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1.2e-02,2.0e-05\n", "{n},{a},{b},"
    ),
    "rigol without times": table("CH1V,CH2V,t0 =-1e-02, tInc = 2.0e-05,\n", "{a},{b},,"),
    "a time for each channel": table(
        "X(CH1),CH1,X(CH2),CH2\nSecond,Volt,Second,Volt\n", "{t},{a},{t},{b}"
    ),
    "siglent": table(
        "Record Length,1200\nSample Interval,CH1:1e-9\nSource,CH1,CH2\nSecond,Value,Value\n",
        "{t:.11f},{a},{b}",
    ),
    "tektronix": table("Model,MSO54\nGain,1,1\nLabel,,\nTIME,CH1,CH2\n", "{t},{a},{b}"),
    "settings at the left": "Record Length,1.2e3" + table("", ",,,{t},{a},{b},")[1:],
    "picoscope": table("Time;Channel A;Channel B\n(ms);(V);(mV)\n\n", "{ms:.8f};{a};{mb}").replace(
        ".", ","
    ),
    "dashes for units": table("t,a (V),b (mV)\n,-,-\n", "{t},{a},{mb}"),
    "three digits": table("t,a,b\n", "{t:.2e},{a},{b}"),
    "three decimals": table("t,a,b\n", "{t:.3f},{a},{b}"),
    "number and time": table("nr\ttime\tch1\tch2\n", "{n}\t{t}\t{a}\t{b}"),
    "savetxt": table("# time_ms a b\n", "{ms} {a} {b}"),
    "quoted": table('"Time","a","b"\n', '"{t}","{a}","{b}"'),
    "stamps": "Date;U;I;State\n"
    + "".join(f"{s};{a};{b};ok\n" for s, (a, b) in zip(STAMPS, VOLTS, strict=True)),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="scope.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def packed(save, *arrays, **named):
    save(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


@pytest.mark.filterwarnings("ignore:.*taken as time")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_its_volts_and_its_rate(saved, whole, layout):
    encoding = "utf-16" if layout == "picoscope" else "utf-8-sig"
    path = saved(LAYOUTS[layout].replace("\n", "\r\n").encode(encoding))
    recording = open_recording(path)
    assert recording.sample_rate == pytest.approx(RATE, rel=3e-3 * ("three" in layout))
    assert recording.clip_level == math.inf
    np.testing.assert_allclose(whole(recording), VOLTS, atol=2e-6)
    assert is_sampled_table(path)


@pytest.mark.parametrize(
    "header", ["Freq (MHz),R,X", "#Frequency(MHz),R,X", "time,rho_re,rho_im", "# Hz S RI R 50"]
)
def test_a_sweep_is_no_recording(saved, header):
    path = saved(table(header + "\n", "{n},{a},{b}"))
    assert not is_sampled_table(path)
    with pytest.raises(ReflectometerError, match="is a sweep"):
        open_recording(path)


JITTER = np.random.default_rng(0).uniform(-0.3, 0.3, len(T)) / RATE


def test_stamps_that_jitter_leave_even_samples_alone(saved, whole):
    recording = open_recording(saved(table("t,a,b\n", "{t},{a},{b}", T + JITTER)))
    assert recording.sample_rate == RATE
    np.testing.assert_allclose(whole(recording), VOLTS, atol=1e-6)


@pytest.mark.parametrize("times", [T + JITTER * (N % 1199 > 0), np.delete(T, 600)])
def test_samples_that_jitter_or_skip_are_interpolated(saved, whole, times):
    with pytest.warns(ReflectometerWarning, match="unevenly sampled.*interpolated"):
        recording = open_recording(saved(table("t,a,b\n", "{t},{a},{b}", times, tones(times))))
    expected = tones(np.arange(recording.total_samples) / recording.sample_rate)
    np.testing.assert_allclose(whole(recording), expected, atol=0.07)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            table("time,a,b\n", "{t},{a},{b}", T + (N > 99) / 500),
            "gap of 101 steps before sample 100",
        ),
        (table("time,a,b\n", "{t},{a},{b}", N % 600), "backwards at sample 600"),
        (table("time,a,b\n", "{t},{a},{b}", N - (N > 9)), "sample 10 has the time of"),
        (table("time,a,time,b\n", "{t},{a},{ms},{b}"), "different times"),
        (PLAIN.replace("\n2.000000000e-04,", "\noops,"), "line 12: 'oops' is not a number"),
        (PLAIN.replace(".", ","), "more cells than its header"),
        (table("t;a;b\n", "{t};{a};{mb:,.1f}"), "line 2: '4,000.0' has grouped digits"),
        ("Dear reader,\nthere is nothing here.\n", "no rows of numbers"),
    ],
    ids=range(8),
)
def test_a_bad_table_is_refused_by_name(saved, text, cause):
    with pytest.raises(ReflectometerError, match=cause):
        open_recording(saved(text))


ARRAYS = {
    "rows": packed(np.save, np.vstack([T, VOLTS.T])),
    "columns": packed(np.save, np.asfortranarray(np.column_stack([T, VOLTS]), ">f4")),
    "fields": packed(np.save, np.rec.fromarrays([*VOLTS.T, T * 1e3], names="a,b,t_ms")),
    "named": packed(np.savez, z=VOLTS[:, 0], a=VOLTS[:, 1], fs=RATE, note="a coil"),
    "compressed": packed(np.savez_compressed, samples=VOLTS, dt=1 / RATE),
}


@pytest.mark.filterwarnings("ignore:the first column")
@pytest.mark.parametrize("kind", ARRAYS)
def test_arrays_give_their_channels_and_their_rate(saved, whole, kind):
    recording = open_recording(saved(ARRAYS[kind], "arrays"))
    assert (recording.sample_rate, recording.clip_level) == (pytest.approx(RATE), math.inf)
    np.testing.assert_allclose(whole(recording), VOLTS, atol=1e-6)


def test_objects_are_never_unpickled(saved, monkeypatch):
    path = saved(packed(np.save, np.array([{}, []], object)), "objects.npy")
    for name in ("load", "loads"):
        monkeypatch.delattr(pickle, name)
    with pytest.warns(match="never unpickled"), pytest.raises(ReflectometerError, match="no array"):
        open_recording(path)


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("MAX_TABLE_BYTES", PLAIN),
        ("MAX_TABLE_VALUES", PLAIN),
        ("MAX_ARRAY_BYTES", packed(np.savez_compressed, np.zeros(10**5))),
    ],
    ids=range(3),
)
def test_sizes_are_limited(saved, monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, 2000)
    with pytest.raises(ReflectometerError, match="the limit"):
        open_recording(saved(content))


@pytest.mark.parametrize(
    "content",
    [PLAIN, PLAIN.encode("utf-16"), ARRAYS["rows"], ARRAYS["named"], b"RIFF\0\0\0\0WAVEfmt "],
    ids=range(5),
)
def test_a_container_is_not_read_as_raw_samples(saved, content):
    with pytest.raises(ReflectometerError, match="not raw samples"):
        open_recording(saved(content, "x.bin"), sample_format="ri16", sample_rate=1, channels=2)


@pytest.mark.parametrize("middle", [0, 20, 64, 127])
def test_quiet_bytes_are_not_taken_for_text(saved, middle):
    path = saved((middle + 3 * VOLTS).astype(np.int8).tobytes(), "x.bin")
    assert open_recording(path, sample_format="cu8", sample_rate=1, channels=1).total_samples


def test_damaged_files_are_read_or_refused(saved, whole):
    rng, outcomes = np.random.default_rng(16), set()
    seeds = [text[:900].encode() for text in LAYOUTS.values()] + list(ARRAYS.values()) * 3
    for seed in seeds * 4:
        data = bytearray(seed)
        for at in rng.integers(-150, 200, rng.integers(1, 4)):
            data[at] = rng.choice([rng.integers(256), *b'0919,;."e-\n'])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReflectometerWarning)
            try:
                recording = open_recording(saved(bytes(data)))
            except ReflectometerError:
                outcomes.add("refused")
                continue
        assert whole(recording, size=999).shape == (recording.total_samples, recording.channels)
        assert 0 < recording.sample_rate < math.inf
        outcomes.add("read")
    assert outcomes == {"read", "refused"}


def cli(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def test_a_result_is_not_written_over_its_recording(saved):
    path = saved(PLAIN)
    with suppress(ReflectometerError):
        cli("measure", path, "--front-end", "vi", "--out", path)
    assert path.read_text() == PLAIN


@pytest.mark.filterwarnings(
    "ignore:.*does not state its sample rate", "ignore:.*during calibration"
)
def test_tables_calibrate_and_an_array_is_measured_with_no_rate(saved, tmp_path):
    noise = np.random.default_rng(1).normal(0, 1e-4, VOLTS.shape)
    standards = []
    for name, rho in (("short", -1), ("open", 1), ("load", 0)):
        text = table("t,a,b\n", "{t},{a},{b}", volts=tones(T, 0.1 + 0.8j * rho) + noise)
        standards += ["--standard", name, saved(text, f"{name}.csv")]
    cli("calibrate", *standards, "--out", tmp_path / "cal.json")
    load = saved(packed(np.save, tones(T, 0.1 + 0.8j * RHO) + noise), "load.npy")
    cli("measure", load, "--cal", tmp_path / "cal.json", "--out", tmp_path / "out.csv")
    result = Result.load(tmp_path / "out.csv")
    assert result.rho == pytest.approx(RHO, abs=1e-4)
    assert not result.points["flags"].any()
    assert not is_sampled_table(tmp_path / "out.csv")
