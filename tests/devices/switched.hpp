// A radio with one receiver, behind an RF switch that chooses one of the bench's two taps.
//
// With `switch=driven` it has a transmitter, and the switch follows pin 2 of the bank MAIN, or the
// bias tee, 1.3 ms late. With `switch=free` it is like an RTL-SDR: it only receives, with 8 bits, in
// buffers of 131,072 samples, and the switch runs by itself, 4% slower than 3 ms and 7 ms.
// Besides Bench's `load`, `log` and `seed` it takes:
//   tone=FILE   "Hz dBm" of a generator on the coupler's input, or nothing while that is off.
//   call=S      setting the switch takes so long,
//   breaks=N    and fails from the Nth time on.
//   model=NAME  what it says it is.
#pragma once
#include "bench.hpp"

namespace {

class Switched : public Bench {
public:
    explicit Switched(Kwargs args)
        : Bench(args),
          driven(args["switch"] == "driven"),
          tone_path(args["tone"]),
          model(args["model"]),
          call(atof(args["call"].c_str())),
          breaks(atol(args["breaks"].c_str())),
          noise(1 << 16) {
        for (auto& each : noise) each = (driven ? NOISE : 4e-3) * Complex(normal(random), normal(random));
    }

    std::string getHardwareKey() const override { return model; }
    size_t getNumChannels(int direction) const override { return direction == SOAPY_SDR_RX || driven; }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return driven ? BUFFER : 131072; }

    std::vector<std::string> listGPIOBanks() const override { return std::vector<std::string>(driven, "MAIN"); }
    unsigned readGPIODir(const std::string&) const override { return outputs; }
    void writeGPIODir(const std::string&, unsigned value) override { outputs = value; }
    unsigned readGPIO(const std::string&) const override { return pins; }
    void writeGPIO(const std::string&, unsigned value) override {
        move_switch(value & outputs & 4);
        note(SOAPY_SDR_RX, 0, "gpio", pins = value);
    }

    SoapySDR::ArgInfoList getSettingInfo() const override {
        SoapySDR::ArgInfo setting;
        setting.key = driven ? "biastee" : "offset_tune";
        return {setting};
    }
    void writeSetting(const std::string& key, const std::string& value) override {
        move_switch(value == "true");
        note(SOAPY_SDR_RX, 0, key.c_str(), value);
    }

    int activateStream(SoapySDR::Stream* stream, int, long long, size_t) override {
        if (static_cast<void*>(stream) == &lo_hz[SOAPY_SDR_RX]) clock = now() - epoch;
        return 0;
    }

    int readStream(SoapySDR::Stream* stream, void* const* buffers, size_t count, int&, long long&, long) override {
        if (taken == filled.size()) {
            filled.clear();
            for (taken = 0; filled.size() < getStreamMTU(stream);) convert_buffer();
        }
        count = std::min(count, filled.size() - taken);
        std::copy_n(filled.begin() + taken, count, static_cast<Sample*>(buffers[0]));
        taken += count;
        return count;
    }

private:
    using Seconds = std::chrono::duration<double>;
    static double now() { return Seconds(Clock::now().time_since_epoch()).count(); }

    void move_switch(bool to) {
        if (++moves >= breaks && breaks) throw std::runtime_error("USB transfer failed");
        std::this_thread::sleep_for(Seconds(call));
        const double at = now() - epoch;
        note(SOAPY_SDR_RX, 0, to ? "rose" : "fell", std::to_string(at));
        std::lock_guard<std::mutex> hold(mutex);
        edges.emplace_back(at + 1.3e-3, to);
    }

    bool incident() {
        if (!driven) return clock / 10.4e-3 - std::floor(clock / 10.4e-3) >= 0.3;
        for (; !edges.empty() && edges.front().first <= clock; edges.pop_front()) high = edges.front().second;
        return high;
    }

    // The samples keep to their own clock, so a busy computer delays them and loses none.
    void convert_buffer() {
        std::this_thread::sleep_for(Seconds(clock + BUFFER / rate + epoch - now()));
        double hz = 0, dbm = 0;
        std::vector<Sample> sent(BUFFER, 1);
        std::unique_lock<std::mutex> hold(mutex);
        if (tone_path.empty()) {
            for (int ms = 0; ms < patience_ms && to_send.size() < BUFFER; ms++) room.wait_for(hold, Seconds(1e-3));
            patience_ms = to_send.size() < BUFFER ? 0 : 200;  // Only a transmitter that runs is waited for.
            for (auto& each : sent) {
                each = to_send.empty() ? 0 : to_send.front();
                if (!to_send.empty()) to_send.pop_front();
            }
            room.notify_all();
            hz = lo_hz[SOAPY_SDR_TX], dbm = gain_db[SOAPY_SDR_TX][0] - 50;
        } else {
            std::ifstream(tone_path) >> hz >> dbm;
        }
        const double apart_hz = hz - lo_hz[SOAPY_SDR_RX];
        const double strength = std::abs(apart_hz) < rate / 2 ? amplitude(dbm + gain_db[SOAPY_SDR_RX][0]) : 0;
        hz += std::arg(Complex(sent[1] * std::conj(sent[0]))) / (2 * M_PI) * rate;

        load.refresh();
        const Complex taps[2] = {reflected(hz), 1}, step = turn(apart_hz / rate);
        Complex b = strength * turn(phase);
        for (const Complex each : sent) {
            tap += 0.1 * (taps[incident()] - tap);  // The edge takes some samples.
            const Complex z = b * each * tap;
            const Complex u = z + Complex(0.02, 0.01) * std::conj(z) + Complex(0.02, -0.01) + noise[random() >> 16];
            filled.emplace_back(driven ? u : Complex(eight_bits(u.real()), eight_bits(u.imag())));
            b *= step, clock += 1 / rate;
        }
        phase = std::fmod(phase + BUFFER * apart_hz / rate, 1);
    }

    static double eight_bits(double x) { return (std::clamp(std::round(128 * x + 127.4), 0., 255.) - 127.4) / 128; }

    const bool driven;
    const std::string tone_path, model;
    const double call;
    const long breaks;
    std::vector<Complex> noise;  // drawn from at random, which is quicker than making it anew

    unsigned outputs = 0, pins = 1;  // Pin 0 is somebody else's.
    long moves = 0;
    std::deque<std::pair<double, bool>> edges;
    bool high = false;
    Complex tap = 0;

    const double epoch = now();
    double clock = 0;
    int patience_ms = 0;
    std::vector<Sample> filled;
    size_t taken = 0;
};

}  // namespace
