"""`reflectometer devices` and the dialog of `view`. Nothing here lets a driver ask the network."""

from concurrent.futures import Future

import pytest
from gnuradio import uhd

from reflectometer.clients.source_dialog import SourceDialog
from reflectometer.devices import finders, libiio, listing
from reflectometer.devices.listing import Listed, Listing
from reflectometer.gui.application import start_application
from support.live import records
from support.pluto import serving_pluto


def test_devices_are_listed_although_one_driver_crashes(cli, bench, tmp_path, monkeypatch):
    (tmp_path / "alsa.conf").write_text("""
        pcm.null { type null hint.description "Discards" }
        pcm.jig { type multi slaves.a { pcm null channels 2 } hint.description "A jig"
                  bindings.0 { slave a channel 0 } bindings.1 { slave a channel 1 } }
    """)
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))
    result = cli("devices", "--json")

    found = {each.pop("source"): tuple(each.values()) for each in records(result.stdout)}
    assert {name: row for name, row in found.items() if name.startswith(("audio", "soapy"))} == {
        "audio:jig": ("A jig", 2, 2),
        "soapy:driver=bladerf,serial=1D3A": ("bladerf2", 2, 2),
        "soapy:driver=lime,serial=1D3A": ("LimeSDR-USB", 2, 2),
    }
    assert "cannot list soapy devices (airspy): its driver crashed" in result.stderr
    assert "relay" in result.stderr.splitlines()[-1]


def test_by_default_only_searches_of_this_computer_are_made(monkeypatch):
    drivers = "remote", "netsdr", "plutosdr", "uhd", "rtlsdr", "unheard_of"
    made = []

    def run(search):
        made.append(tuple(search))
        return [["search", "soapy_driver", "all.so", d] for d in drivers if search == ("soapy",)]

    monkeypatch.setattr(listing, "_run", run)
    assert listing.list_devices().unasked == ["remote", "netsdr", "unheard_of"]
    assert {search[-1] for search in made} == {
        *("audio", "soapy", "rtlsdr", "type=b200", "usb", "local")
    }


def test_a_usrp_is_listed_without_being_opened(monkeypatch):
    found = uhd.device_addr("type=b200,name=,serial=31AB,product=B210")
    monkeypatch.setattr(uhd, "find", lambda hint: [found])
    assert list(finders.uhd("type=b200")) == [("device", "uhd:type=b200,serial=31AB", "B210", 2, 2)]


def test_a_pluto_tells_its_receivers(monkeypatch):
    with serving_pluto(receivers=1) as pluto:
        monkeypatch.setattr(libiio, "scan", lambda backend: [pluto.uri])
        assert list(finders.iio("usb")) == [("device", f"iio:{pluto.uri}", "PlutoSDR Rev.C", 1, 1)]


@pytest.mark.parametrize(("row", "source"), [(0, "sim"), (1, "audio:hw:1,0")])
def test_the_dialog_offers_the_simulator_and_then_the_devices(monkeypatch, row, source):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    start_application()
    search = Future()
    dialog = SourceDialog(search)
    dialog.show_devices()
    assert dialog.table.topLevelItemCount() == 1
    search.set_result(Listing([Listed("audio:hw:1,0", "Card", 2, None)], ["cannot list uhd"]))
    dialog.show_devices()
    dialog.table.setCurrentItem(dialog.table.topLevelItem(row))
    assert dialog.source.text() == source
    assert "cannot list uhd" in dialog.note.text()
