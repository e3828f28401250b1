// Benches with the habits of real drivers. They take Bench's arguments.
#pragma once
#include "bench.hpp"

#include <atomic>
#include <cstdlib>

namespace {

// One with two transmitters, a name, and antennas that can be read back.
class Radio : public Bench {
public:
    Radio(const Kwargs& args, std::string model) : Bench(args), model(std::move(model)) {}

    std::string getHardwareKey() const override { return model; }
    size_t getNumChannels(int) const override { return 2; }
    std::string getAntenna(int direction, size_t) const override { return antenna[direction]; }
    void setAntenna(int direction, size_t, const std::string& name) override { antenna[direction] = name; }

private:
    std::string model, antenna[2] = {"A", "A"};
};

// LimeSuite 20.10 to 23.11. `unaligned=1` is a driver that does not know alignPhase.
class Lime : public Radio {
public:
    explicit Lime(const Kwargs& args) : Radio(args, "LimeSDR-USB"), can_align(!args.count("unaligned")) {}

    void setFrequency(int direction, size_t channel, double hz, const Kwargs& args) override {
        double* wanted = wanted_hz[direction];
        wanted[channel] = hz;
        const double apart = std::abs(wanted[0] - wanted[1]);
        const bool split = wanted[0] > 0 && wanted[1] > 0 && apart > 0.1 && apart <= 31 * rate;
        const double lo = std::max(split ? (wanted[0] + wanted[1]) / 2 : hz, 30e6);
        Bench::setFrequency(direction, channel, lo, args);
        std::lock_guard<std::mutex> hold(mutex);
        for (size_t each = 0; each < 2; each++)
            if (split || each == channel) nco_hz[direction][each] = lo - wanted[each];
        reported_hz[direction] = hz;
    }
    double getFrequency(int direction, size_t) const override { return reported_hz[direction]; }

    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override {
        SoapySDR::ArgInfo align;
        align.key = "alignPhase";
        return SoapySDR::ArgInfoList(can_align, align);
    }
    SoapySDR::Stream* setupStream(int direction, const std::string& format,
                                  const std::vector<size_t>& channels, const Kwargs& args) override {
        note(direction, 0, "calibrated_at", long(lo_hz[direction]));
        if (direction == SOAPY_SDR_RX)
            nco_phase[0] = args.count("alignPhase") && args.at("alignPhase") == "true" ? 0 : 0.2;
        return Bench::setupStream(direction, format, channels, args);
    }

protected:
    void convert_one_sample() override {
        Bench::convert_one_sample();
        for (size_t channel = 0; channel < 2; channel++)
            if (nco_phase[channel] += nco_hz[SOAPY_SDR_RX][channel] / rate)
                received[channel].back() *= Sample(turn(nco_phase[channel]));
    }

private:
    const bool can_align;
    double wanted_hz[2][2] = {{100e6, -1}, {100e6, -1}}, reported_hz[2] = {};
    double nco_hz[2][2] = {}, nco_phase[2] = {};
};

// SoapyBladeRF 0.4.2: one channel has time stamps and two have none, and the directions must agree.
// `simplex=1` never runs both.
class BladeRf : public Radio {
public:
    explicit BladeRf(const Kwargs& args) : Radio(args, "bladerf2"), simplex(args.count("simplex")) {}

    SoapySDR::Stream* setupStream(int direction, const std::string& format,
                                  const std::vector<size_t>& channels, const Kwargs& args) override {
        const size_t other = width[1 - direction];
        if (other && (simplex || other != channels.size())) throw std::runtime_error("format conflict");
        width[direction] = channels.size();
        return streams[direction] = Bench::setupStream(direction, format, channels, args);
    }
    void closeStream(SoapySDR::Stream* stream) override { width[stream == streams[SOAPY_SDR_RX]] = 0; }

private:
    const bool simplex;
    std::atomic<size_t> width[2] = {};
    SoapySDR::Stream* streams[2] = {};
};

// A USRP behind SoapyUHD, named by `model`. A long retune stalls it, and what is then late is dropped.
class Usrp : public Radio {
public:
    explicit Usrp(const Kwargs& args) : Radio(args, args.at("model")) {}

    std::vector<std::string> listFrequencies(int, size_t) const override { return {"RF", "BB"}; }
    void setFrequency(int direction, size_t channel, double hz, const Kwargs& args) override {
        note(direction, channel, "nco", "moved");
        setFrequency(direction, channel, "RF", hz, args);
    }
    void setFrequency(int direction, size_t channel, const std::string&, double hz, const Kwargs& args) override {
        if (direction == SOAPY_SDR_TX && std::abs(hz - lo_hz[direction]) > 100e6) {
            std::this_thread::sleep_for(std::chrono::milliseconds(100));
            late += size_t(0.1 * rate);
        }
        Bench::setFrequency(direction, channel, hz, args);
    }

    bool hasIQBalanceMode(int, size_t) const override { return true; }
    void setIQBalanceMode(int direction, size_t channel, bool automatic) override {
        note(direction, channel, "iq_tracking", automatic);
    }

    int writeStream(SoapySDR::Stream* stream, const void* const* buffers, size_t count, int& flags,
                    long long time, long timeout_us) override {
        if (!late) return Bench::writeStream(stream, buffers, count, flags, time, timeout_us);
        count = std::min<size_t>(count, late);
        late -= count;
        const auto* samples = static_cast<const Sample*>(buffers[0]);
        const bool silent = std::all_of(samples, samples + count, [](Sample x) { return x == 0.f; });
        note(SOAPY_SDR_TX, 0, "dropped", silent ? "silence" : "stimulus");
        return count;
    }

private:
    std::atomic<size_t> late = 0;
};

// A search that names no `log` finds one device, with a serial number.
SoapySDR::KwargsList find_one(const Kwargs& args) {
    return {args.count("log") ? args : Kwargs{{"serial", "1D3A"}, {"label", "A radio, on USB"}}};
}

template <typename Model>
SoapySDR::Device* make(const Kwargs& args) { return new Model(args); }

SoapySDR::KwargsList crash_if_asked(const Kwargs& args) {
    if (args.count("driver")) std::_Exit(139);
    return {};
}

const SoapySDR::Registry radios[] = {
    {"lime", find_one, make<Lime>, SOAPY_SDR_ABI_VERSION},
    {"relay", find_one, make<Lime>, SOAPY_SDR_ABI_VERSION},  // like SoapyRemote, under another name
    {"bladerf", find_one, make<BladeRf>, SOAPY_SDR_ABI_VERSION},
    {"usrp", find_one, make<Usrp>, SOAPY_SDR_ABI_VERSION},
    {"airspy", crash_if_asked, make<Lime>, SOAPY_SDR_ABI_VERSION},
};

}  // namespace
