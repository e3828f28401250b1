"""No USRP is here, so a stand-in takes its place and holds every call to gr-uhd's signatures."""

import re

import pytest
from gnuradio import blocks, gr, uhd

from reflectometer import ReflectometerError, ReflectometerWarning
from reflectometer.devices.hardware import Hardware
from reflectometer.devices.source import SourceSettings

TYPES = {"float": (int, float), "int": int, "bool": bool, "str": str}


def assert_bound(binding, name, arguments):
    """Fail unless an overload of the real method, as pybind11 describes it, takes `arguments`."""

    def fits(overload):
        parameters = re.findall(r", \w+: ([\w.]+)( = )?", overload)
        required = sum(not default for _, default in parameters)
        kinds = [TYPES.get(kind) or getattr(uhd, kind.split(".")[-1], ()) for kind, _ in parameters]
        return required <= len(arguments) <= len(kinds) and all(map(isinstance, arguments, kinds))

    overloads = re.findall(rf"{name}\(self: [\w.]+(.*)\) ->", getattr(binding, name).__doc__)
    assert any(map(fits, overloads)), f"{name}{arguments} fits none of {overloads}"


class StandIn:
    """Like UHD, it clips what it cannot do and says nothing."""

    def __init__(self, binding, arguments, board):
        assert_bound(binding, "__init__", arguments)
        self.binding, self.arguments, self.board = binding, arguments, board
        self.calls, self.command_time = [], None
        self.nco_hz, self.tuned_at = {}, {}  # by channel
        null = blocks.null_source if binding.__name__ == "usrp_source" else blocks.null_sink
        self.to_basic_block = null(gr.sizeof_gr_complex).to_basic_block

    def __getattr__(self, name):
        def call(*arguments):
            assert_bound(self.binding, name, arguments)
            self.calls.append((name, *arguments))
            return self.answer(name, *arguments)

        return call

    def history(self, name):
        return [tuple(arguments) for called, *arguments in self.calls if called == name]

    def tunings(self):
        return [(request.target_freq, port) for request, port in self.history("set_center_freq")]

    def answer(self, name, *arguments):
        match name:
            case "set_center_freq":
                request, port = arguments
                manual = request.dsp_freq_policy == uhd.tune_request.POLICY_MANUAL
                self.nco_hz[port] = (
                    request.dsp_freq if manual else 0.6
                )  # the synthesiser's remainder
                self.tuned_at[port] = self.command_time
            case "set_command_time":
                self.command_time = arguments[0].get_real_secs()
            case "clear_command_time":
                self.command_time = None
            case "get_time_now":
                return uhd.time_spec(5.0)
            case "get_antenna":
                return [("RX2",), *self.history("set_antenna")][-1][0]
            case "get_samp_rate":
                return 32e6 / round(32e6 / self.history("set_samp_rate")[-1][0])
            case "get_center_freq":
                return min(self.tunings()[-1][0], 5e9)
            case "get_gain":
                return round(self.history("set_gain")[-1][0])
            case "get_freq_range":
                return uhd.meta_range(42e6, 6008e6, 0)
            case "get_gain_range":
                return uhd.meta_range(0, 76, 1)
            case "get_gpio_banks":
                return ["FP0", "RXA"]
            case "get_usrp_info":
                board, _, daughterboard = self.board.partition(" ")
                return {"mboard_id": board, "rx_subdev_name": daughterboard or "FE-RX2"}
            case "set_rx_agc" if self.board != "B210":
                raise RuntimeError("NotImplementedError: set_rx_agc() is not supported")
        return None


@pytest.fixture
def usrp(monkeypatch):
    """Open a rig, and give it with the stand-ins for its source and its sink."""
    bindings = {name: getattr(uhd, name) for name in ("usrp_source", "usrp_sink")}

    def open_rig(spec="uhd:type=b200", board="B210", **options):
        made = []

        def replace(name):
            def make(*arguments):
                made.append(StandIn(bindings[name], arguments, board))
                return made[-1]

            monkeypatch.setattr(uhd, name, make)

        replace("usrp_source")
        replace("usrp_sink")
        return Hardware(spec, SourceSettings(**options)), *made

    return open_rig


def test_the_stand_in_refuses_what_the_bindings_would():
    with pytest.raises(AssertionError):
        assert_bound(uhd.usrp_source, "set_antenna", (0, "RX2"))


def test_both_receivers_get_a_manual_gain_and_one_clock(usrp):
    rig, source, _ = usrp(rx_gain=(30.2, 10))
    assert source.history("set_rx_agc") == [(False, 0), (False, 1)]
    assert len(source.history("set_time_unknown_pps")) == 1
    assert rig.setup["receiver_gain"] == [30, 10]


@pytest.mark.parametrize(("board", "transmitters"), [("B210", [0, 1]), ("X310 UBX RX", [0])])
def test_a_b210_gets_the_second_transmitter_that_it_insists_on(usrp, board, transmitters):
    _, _, sink = usrp(board=board)
    assert sink.arguments[1].channels == transmitters


def test_channels_and_antennas_can_be_chosen(usrp):
    _, source, sink = usrp("uhd:type=b200,rx_antenna=RX2,tx_antenna=TX/RX", use_channels=(1, 0))
    assert source.arguments[0] == "type=b200"
    assert source.arguments[1].channels == [1, 0]
    assert source.history("set_antenna") == [("RX2", 0), ("RX2", 1)]
    assert sink.history("set_antenna")[0] == ("TX/RX", 0)


def test_the_model_and_the_antennas_are_read_from_the_device(usrp):
    setup = usrp("uhd:serial=31AB,tx_antenna=TX/RX")[0].setup
    assert (setup["device"], setup["rx_antenna"], setup["tx_antenna"]) == ("B210", "RX2", "TX/RX")


def test_iq_tracking_can_be_turned_off(usrp):
    _, source, _ = usrp("uhd:type=b200,iq_tracking=off")
    assert source.history("set_auto_iq_balance") == [(False, 0), (False, 1)]


def test_a_b210_is_tuned_with_its_ncos_at_zero(usrp):
    rig, source, sink = usrp()
    rig.tune(435e6)
    assert source.nco_hz == sink.nco_hz == {0: 0, 1: 0}


def test_receivers_with_a_synthesiser_each_are_tuned_on_one_tick(usrp):
    rig, source, _ = usrp(board="X310 UBX RX")
    rig.tune(435e6)
    assert source.tuned_at[0] == source.tuned_at[1] > 5
    assert source.command_time is None
    assert all(source.nco_hz.values())  # Their synthesisers have coarse steps.


def test_a_daughterboard_that_cannot_repeat_its_phase_is_warned_of(usrp):
    with pytest.warns(ReflectometerWarning, match="X310 CBX RX may change at each retune"):
        usrp(board="X310 CBX RX")


def test_a_retune_reaches_every_channel_of_both_directions(usrp):
    rig, source, sink = usrp()
    rig.tune(144e6)
    everywhere = [(144e6, 0), (144e6, 1)]
    assert source.tunings() == sink.tunings() == everywhere


def test_a_frequency_that_was_not_reached_is_an_error(usrp):
    rig, _, _ = usrp()
    with pytest.raises(ReflectometerError, match=r"it covers 42 MHz to 6\.008 GHz"):
        rig.tune(14e6)
    with pytest.raises(ReflectometerError, match=r"tuned to 5 GHz when asked for 5\.8 GHz"):
        rig.tune(5.8e9)


def test_a_substituted_rate_is_noticed_and_used(usrp):
    with pytest.warns(ReflectometerWarning, match="cannot run at 900 kS/s"):
        rig, _, _ = usrp(rate=900e3)
    assert rig.sample_rate == 32e6 / 36


def test_the_transmitter_starts_low_and_ends_lowest(usrp):
    rig, _, sink = usrp()
    rig.close()
    assert [gain for gain, port in sink.history("set_gain") if port == 0] == [46, 0]


def test_a_switch_takes_one_pin_from_the_radios_own_control(usrp):
    rig, source, _ = usrp(board="B200", switch="gpio:FP0/3")
    rig.close()
    control, direction, *levels = source.history("set_gpio_attr")
    assert (control, direction) == (("FP0", "CTRL", 0, 8), ("FP0", "DDR", 8, 8))
    assert set(levels) == {("FP0", "OUT", 0, 8)}
    assert source.arguments[1].channels == [0]
    with pytest.raises(ReflectometerError, match="it has FP0, RXA"):
        usrp(switch="gpio:MAIN/3")


def test_an_absent_usrp_is_named_with_the_cure(cli):
    # With this type, each of UHD's network drivers returns before it sends anything.
    spec = "uhd:type=b200,serial=0"
    result = cli("measure", spec, "--frequency", "144M", "--front-end", "coupler", ok=False)
    assert spec in result.stderr
    assert "uhd_find_devices" in result.stderr
