import warnings

import numpy as np
import pytest
import skrf

from reflectometer import ReflectometerError, ReflectometerWarning, Result
from reflectometer.core import limits

REFUSED = {
    "broken_pair.s2p": "line 7: .* 9 numbers",
    "missing_pair.s2p": "line 11: .* 9 numbers",
    "ex_1.ts": "line 5: .* without any",
    "ex_11.s2p": "H-parameters are not supported",
    "ex_12.ts": "H-parameters are not supported",
    "ex_12_g.ts": "G-parameters are not supported",
    "ex_16.ts": "line 8: mixed-mode",
}
PLAIN = "# MHz S RI R 50\n1 0.5 -0.25\n2 0 1\n"


@pytest.fixture
def read(tmp_path):
    def read(content, name="load.s1p", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return Result.load(tmp_path / name, **options)

    return read


def test_every_public_file_gives_what_scikit_rf_reads_or_a_justified_refusal(data):
    files = [*data.glob("touchstone/**/*.s?p"), *data.glob("touchstone/**/*.ts")]
    assert len(files) > 50
    warnings.simplefilter("ignore")
    for path in (path for path in files if path.parent.name != "typed"):
        if path.name in REFUSED:
            with pytest.raises(ReflectometerError, match=f"{path.name}, .*{REFUSED[path.name]}"):
                Result.load(path)
            continue
        network = skrf.Network(path)
        for port in range(network.nports):
            one_way = network.nports == 2 and not network.s[:, :, port].any()
            if one_way and network.s[:, 1 - port, 1 - port].any():
                with pytest.raises(ReflectometerError, match="was not measured"):
                    Result.load(path, port=port + 1)
                continue
            ours = Result.load(path, port=port + 1)
            # scikit-rf takes one file's last row, which is out of order, for noise data.
            assert len(ours) == len(network) + (path.name == "scikit_unordered.s2p")
            rows = np.searchsorted(ours.frequency_hz, network.f * (1 - 1e-14))
            np.testing.assert_allclose(ours.frequency_hz[rows], network.f, 1e-14)
            np.testing.assert_allclose(ours.rho[rows], network.s[:, port, port], 1e-12, 1e-15)
            if not network.z0.imag.any():
                np.testing.assert_allclose(ours.points["z0"][rows], network.z0[:, port])


def test_typed_files_give_their_stated_values(data):
    folder = data / "touchstone/typed"
    with pytest.warns(ReflectometerWarning, match="2 spare columns"):
        commas = Result.load(folder / "commas-and-spare-columns.s1p")
    assert list(commas.frequency_hz) == [144e6, 145.5e6]
    assert commas.rho == pytest.approx([0.5j, 0.25 * np.exp(-0.25j * np.pi)])

    reordered = Result.load(folder / "options-reordered.s1p")
    assert list(reordered.frequency_hz) == [0, 1e6]
    assert reordered.rho == pytest.approx([0.5, -0.1])
    assert list(reordered.points["z0"]) == [75, 75]

    unsorted = Result.load(folder / "unsorted-and-above-one.s1p")
    assert list(unsorted.frequency_hz) == [7e6, 7.1e6, 7.2e6]
    assert unsorted.rho[0] == 1.000001
    assert unsorted.vswr == pytest.approx([np.inf, 3, 1.5])


@pytest.mark.parametrize(
    "content",
    [
        *(f"! \xb5\n{PLAIN}".encode(x) for x in ("utf-8-sig", "latin-1", "utf-16", "utf-16-be")),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(".", ",").replace("-", "\N{MINUS SIGN}"),
        PLAIN.replace(" ", "\N{NO-BREAK SPACE}"),
        f"BEGIN\n#3123! fetched\n{PLAIN}END\n\x1a",
        f"#\n# My antenna\n{PLAIN}# MHz S RI R 50\n",
        "# MHz, S, RI, R 50 \N{OHM SIGN}\n1,\t0.5,\t-0.25\n2,\t0,\t1",
        "#ri r=50 mhz\nFreq Re Im\n1,0.5,-0.25\n2, 0, 1",
        "# MHz RI\n1;0,5;-0,25\n! between\n\n2;0;1D0 ! after",
        "[version] 2.1\n# kHz RI\n[Begin Information]\n7 [x]\n[End Information]\n"
        "[Number of Ports] 1\n[Network Data]\n1e3 0.5\n-0.25\n2e3 0 1\n[End]\nanything",
    ],
)
def test_ordinary_forms_read_alike(read, content):
    result = read(content)
    assert list(result.frequency_hz) == [1e6, 2e6]
    assert list(result.rho) == [0.5 - 0.25j, 1j]


@pytest.mark.parametrize(
    "content",
    [
        "# Z RI R 75\n1 2 0",
        "# Y RI R 75\n1 0.5 0",
        "[Version] 2.0\n# Z RI R 75\n[Number of Ports] 1\n1 150 0",
        f"[Version] 2.0\n# Y RI\n[Number of Ports] 1\n[Reference] 75\n1 {1 / 150} 0",
    ],
)
def test_only_version_1_normalises_z_and_y(read, content):
    result = read(content)
    assert result.impedance == pytest.approx(150)
    assert result.rho == pytest.approx(1 / 3)


def test_a_chosen_port_of_an_upper_triangle(read):
    head = "[Version] 2.0\n# RI\n[Number of Ports] 3\n[Matrix Format] Upper\n"
    text = head + "1 11 0 12 0 13 0\n22 0 23 0\n33 0"
    assert [read(text, "x.ts", port=port).rho[0] for port in (1, 2, 3)] == [11, 22, 33]
    with pytest.raises(ReflectometerError, match="no port 4"):
        read(text, "x.ts", port=4)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "line 1: .*without any"),
        ("1 0 0", "line 1: expected an option line"),
        ("# MHz S XY", "line 1: unknown word 'xy'"),
        ("# R -50", "line 1: the reference impedance"),
        (PLAIN + "3 0.5\n4 0 0", "line 4: .*3 numbers"),
        (PLAIN + "3 0 5 0 25", "line 4: 5 columns"),
        (PLAIN + "3 nan 0", "line 4: cannot read 'nan'"),
        (PLAIN + "3 1e999 0\n4 0 0", "line 4: .*no finite"),
        (PLAIN + "3,000 0.5 0", "line 4: the comma in 3,000 is ambiguous"),
        (PLAIN + "-3 0 0", "line 4: .*not a frequency"),
        ("[Version] 3.0", "line 1: .*version"),
        ("[Number of Ports] 1000000000", "line 1: expected a count"),
        ("[Number of Frequencies] 999999999\n" + PLAIN, "line 4: the header promises"),
    ],
)
def test_what_is_broken_is_refused_with_file_line_and_cause(read, content, cause):
    with pytest.raises(ReflectometerError, match=f"load.s1p, {cause}"):
        read(content)


def test_one_port_rows_in_a_two_port_file_do_not_merge_into_one_point(read):
    with pytest.raises(ReflectometerError, match=r"line 2: .*9 numbers, but this one has 3"):
        read(PLAIN + "3 0 0", "x.s2p")


def test_only_the_chosen_port_needs_values(read):
    text = "# DB\n1 0 0 nan NaN -1.#INF 0 -\N{INFINITY} 0"
    assert list(read(text, "x.s2p").rho) == [1]
    with pytest.raises(ReflectometerError, match="line 2: cannot read"):
        read(text, "x.s2p", port=2)


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        (PLAIN + "! Port Impedance 30 -10", "impedances assume 50 ohm"),
        (PLAIN + "# GHz S MA R 75\n3 1 20", "option lines differ"),
        ("# MHz S MA\n1 -12.5 30", "magnitudes are negative"),
    ],
)
def test_what_may_be_misread_is_pointed_out(read, content, remark):
    with pytest.warns(ReflectometerWarning, match=remark):
        read(content)


def test_a_name_that_starts_with_a_tilde_and_no_user_is_a_plain_name(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    read(PLAIN).save("~no one.s1p")
    assert len(Result.load("~no one.s1p")) == 2


def test_limits_are_refused(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.s1p").open("wb") as sparse:
        sparse.truncate(limits.MAX_TEXT_BYTES + 1)
    with pytest.raises(ReflectometerError, match="larger than 512 MiB"):
        Result.load(tmp_path / "huge.s1p")
    with pytest.raises(ReflectometerError, match=r"line 4: over .* characters long"):
        read(PLAIN + "1 " * 2**20)
    monkeypatch.setattr(limits, "MAX_POINTS", 1)
    with pytest.raises(ReflectometerError, match="more than 1 points"):
        read(PLAIN)


@pytest.mark.parametrize("name", ['Dipôle "50 Ω" \\u00e9 天线 📡', r"C:\users\u00e9"])
def test_any_name_is_written_in_ascii_and_reads_back(tmp_path, name):
    (tmp_path / "old.s1p").write_bytes(f"! Name: {name}\n# Hz S RI R 50\n1 0.5 0\n".encode())
    Result.load(tmp_path / "old.s1p").save(tmp_path / "new.s1p")
    assert (tmp_path / "new.s1p").read_bytes().isascii()
    assert Result.load(tmp_path / "new.s1p").name == name
    assert skrf.Network(str(tmp_path / "new.s1p")).s.item() == 0.5
