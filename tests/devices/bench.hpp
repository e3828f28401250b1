// A SoapySDR device for tests: a transmitter, an imperfect coupler, a load and two receivers.
//
// Like a real SDR it runs in real time, hands out stale samples after a retune, comes up with a
// new phase each time, and adds DC, IQ imbalance and noise. Its arguments:
//   load=FILE     rows of "Hz re im": the load's rho. Read again whenever the file is replaced.
//   log=FILE      gets a line for each setting.
//   station=HZ    the load hears a station there, 10 dB above the usual tone.
//   am=DEPTH      modulates it with three notes.
//   drop_every=N  loses a buffer after every N.
//   vanish=N      is unplugged after N buffers.
//   buffers=N     samples wait between the host's output and its input.
//   busy=1        cannot start a stream.
//   absent=1      is not there at all.
//   jump=RAD      each move of the receivers' LO turns channel 0 by so much,
//   near=HZ       or only each move that is shorter than this.
//   restart=RAD   so does each start of the receivers' stream,
//   drift=RAD     and each second.
//   squash=PART   channel 1 loses this part of a tone of 0.1, and a quarter of that at 0.05.
//   dead=1        channel 0 is all zeros.
//   mono=1        channel 0 is a copy of channel 1.
//   seed=N        of the noise and the phases.
#pragma once
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>

#include <sys/stat.h>

#include <algorithm>
#include <chrono>
#include <complex>
#include <condition_variable>
#include <deque>
#include <fstream>
#include <mutex>
#include <random>
#include <thread>

namespace {

using Complex = std::complex<double>;
using Sample = std::complex<float>;
using Clock = std::chrono::steady_clock;
using SoapySDR::Kwargs;

constexpr double CLOCK_HZ = 32e6;      // sample rates are this over a whole number
constexpr double HIGHEST_LO_HZ = 1e9;  // it clips here, though it claims to go higher
constexpr size_t BUFFER = 1024;
constexpr size_t STALE = 4 * BUFFER;     // samples on their way from the ADC to the host
constexpr size_t TX_QUEUE = 8 * BUFFER;  // and from the host to the DAC
constexpr double SETTLING_S = 2e-4;
constexpr double NOISE = 1.5e-4;

Complex turn(double cycles) { return std::polar(1.0, 2 * M_PI * cycles); }

class Load {
public:
    explicit Load(std::string path) : path(std::move(path)) {}

    void refresh() {
        struct stat now;
        if (stat(path.c_str(), &now) != 0 || now.st_ino == inode) return;
        inode = now.st_ino;
        hz.clear();
        rho.clear();
        std::ifstream file(path);
        for (double f, re, im; file >> f >> re >> im;) {
            hz.push_back(f);
            rho.emplace_back(re, im);
        }
    }

    Complex at(double f) const {
        if (hz.empty()) return 0;
        if (f <= hz.front()) return rho.front();
        if (f >= hz.back()) return rho.back();
        const size_t above = std::upper_bound(hz.begin(), hz.end(), f) - hz.begin();
        const double part = (f - hz[above - 1]) / (hz[above] - hz[above - 1]);
        return rho[above - 1] + part * (rho[above] - rho[above - 1]);
    }

private:
    std::string path;
    ino_t inode = 0;
    std::vector<double> hz;
    std::vector<Complex> rho;
};

// What `reflectometer check` is to find.
struct Faults {
    explicit Faults(Kwargs args)
        : jump(atof(args["jump"].c_str())),
          near_hz(atof(args["near"].c_str())),
          restart(atof(args["restart"].c_str())),
          drift(atof(args["drift"].c_str())),
          squash(atof(args["squash"].c_str())),
          dead(args.count("dead")),
          mono(args.count("mono")) {}

    void retuned(double step_hz) {
        if (step_hz && (!near_hz || std::abs(step_hz) < near_hz)) skew += jump;
    }
    Complex in_receiver(size_t channel, Complex z, double rate) {
        if (channel == 1) return z / (1 + squash * std::norm(z) / 0.01);
        skew += drift / rate;
        return skew ? z * std::polar(1.0, skew) : z;
    }

    const double jump, near_hz, restart, drift, squash;
    const bool dead, mono;
    double skew = 0;
};

class Bench : public SoapySDR::Device {
public:
    explicit Bench(Kwargs args)
        : load(args["load"]),
          log(args["log"], std::ios::app),
          drop_every(atol(args["drop_every"].c_str())),
          vanish(atol(args["vanish"].c_str())),
          stale(args.count("buffers") ? atol(args["buffers"].c_str()) - TX_QUEUE : STALE),
          busy(args.count("busy")),
          station_hz(atof(args["station"].c_str())),
          am_depth(atof(args["am"].c_str())),
          faults(args),
          random(atol(args["seed"].c_str())) {}

    size_t getNumChannels(int direction) const override { return direction == SOAPY_SDR_RX ? 2 : 1; }

    std::vector<std::string> listAntennas(int, size_t) const override { return {"A", "B"}; }
    void setAntenna(int direction, size_t channel, const std::string& name) override {
        note(direction, channel, "antenna", name);
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{50e3, 4e6}}; }
    double getSampleRate(int, size_t) const override { return rate; }
    void setSampleRate(int, size_t, double asked) override {
        rate = CLOCK_HZ / std::round(CLOCK_HZ / asked);
    }

    bool hasGainMode(int direction, size_t) const override { return direction == SOAPY_SDR_RX; }
    void setGainMode(int direction, size_t channel, bool automatic) override {
        note(direction, channel, "agc", automatic);
    }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 60}; }
    double getGain(int direction, size_t channel) const override { return gain_db[direction][channel]; }
    void setGain(int direction, size_t channel, double asked) override {
        note(direction, channel, "gain", gain_db[direction][channel] = std::round(asked));
    }

    SoapySDR::RangeList getFrequencyRange(int, size_t) const override { return {{1e6, 2e9}}; }
    double getFrequency(int direction, size_t) const override { return lo_hz[direction]; }
    void setFrequency(int direction, size_t channel, double asked, const Kwargs&) override {
        note(direction, channel, "lo", long(asked));
        std::lock_guard<std::mutex> hold(mutex);
        if (direction == SOAPY_SDR_RX) faults.retuned(asked - lo_hz[direction]);
        lo_hz[direction] = std::min(asked, HIGHEST_LO_HZ);
        phase = std::uniform_real_distribution<>()(random);
        unsettled = 3;
    }

    SoapySDR::Stream* setupStream(int direction, const std::string&,
                                  const std::vector<size_t>& channels, const Kwargs&) override {
        if (busy) throw std::runtime_error("the bench is busy");
        if (direction == SOAPY_SDR_RX) receivers = channels.size();
        return reinterpret_cast<SoapySDR::Stream*>(&lo_hz[direction]);
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return BUFFER; }
    int activateStream(SoapySDR::Stream* stream, int, long long, size_t) override {
        std::lock_guard<std::mutex> hold(mutex);
        if (static_cast<void*>(stream) == &lo_hz[SOAPY_SDR_RX]) faults.skew += faults.restart;
        return 0;
    }
    int deactivateStream(SoapySDR::Stream*, int, long long) override { return 0; }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int&, long long,
                    long timeout_us) override {
        std::unique_lock<std::mutex> hold(mutex);
        room.wait_for(hold, std::chrono::microseconds(timeout_us),
                      [this] { return to_send.size() < TX_QUEUE; });
        count = std::min(count, TX_QUEUE - to_send.size());
        const auto* samples = static_cast<const Sample*>(buffers[0]);
        to_send.insert(to_send.end(), samples, samples + count);
        return count;
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int&, long long&,
                   long) override {
        count = std::min(count, BUFFER);
        const auto span = std::chrono::nanoseconds(long(1e9 * count / rate));
        std::this_thread::sleep_until(due = std::max(due + span, Clock::now() - span));
        if (++reads > vanish && vanish) return SOAPY_SDR_STREAM_ERROR;

        std::lock_guard<std::mutex> hold(mutex);
        load.refresh();
        while (received[0].size() < stale + count) convert_one_sample();
        room.notify_all();
        for (size_t channel = 0; channel < 2; channel++) {
            auto& queue = received[channel];
            if (channel < receivers)
                std::copy_n(queue.begin(), count, static_cast<Sample*>(buffers[channel]));
            queue.erase(queue.begin(), queue.begin() + count);
        }
        return drop_every && reads % drop_every == 0 ? SOAPY_SDR_OVERFLOW : int(count);
    }

protected:
    virtual void convert_one_sample() {
        Complex sent = 0;  // A starved transmitter sends nothing.
        if (!to_send.empty()) {
            sent = to_send.front();
            to_send.pop_front();
        }
        // The stimulus is one tone at a time, so the load is looked up at that tone's frequency.
        const double hz = lo_hz[SOAPY_SDR_TX] + std::arg(sent * std::conj(previous)) / (2 * M_PI) * rate;
        previous = sent;

        const double apart_hz = lo_hz[SOAPY_SDR_TX] - lo_hz[SOAPY_SDR_RX];
        phase += apart_hz / rate;
        unsettled *= 1 - 1 / (SETTLING_S * rate);
        if (unsettled < 1e-12) unsettled = 0;
        const double strength = std::abs(apart_hz) < rate / 2 ? amplitude(gain_db[SOAPY_SDR_TX][0] - 30) : 0;
        const Complex b = strength * sent * turn(phase + unsettled);

        const Complex taps[2] = {b * reflected(hz) + station(), b};
        const Complex image[2] = {{0.02, 0.01}, {-0.015, 0.02}}, dc[2] = {{0.02, -0.01}, {-0.015, 0.03}};
        for (size_t channel = 0; channel < 2; channel++) {
            const Complex z = faults.in_receiver(channel, taps[channel] * amplitude(gain_db[SOAPY_SDR_RX][channel] - 20), rate);
            const Complex noise(normal(random), normal(random));
            received[channel].emplace_back(z + image[channel] * std::conj(z) + dc[channel] + NOISE * noise);
        }
        if (faults.dead || faults.mono) received[0].back() = faults.mono ? received[1].back() : 0;
    }

    Complex reflected(double hz) const {
        const Complex rho = load.at(hz), directivity = 0.06 * turn(-hz * 4e-9), match(0.08, -0.05);
        return directivity + 0.8 * turn(-hz * 25e-9) * rho / (1.0 - match * rho);
    }

    Complex station() {
        const double apart_hz = station_hz - lo_hz[SOAPY_SDR_RX];
        seconds += 1 / rate;
        if (!station_hz || std::abs(apart_hz) >= rate / 2) return 0;
        station_phase += apart_hz / rate;
        double notes = 0;
        for (double hz : {317, 1193, 2771}) notes += std::cos(2 * M_PI * hz * seconds) / 3;
        return 0.316 * (1 + am_depth * notes) * turn(station_phase);
    }

    static double amplitude(double db) { return std::pow(10, db / 20); }

    template <typename Value>
    void note(int direction, size_t channel, const char* setting, Value value) {
        std::lock_guard<std::mutex> hold(mutex);
        log << (direction == SOAPY_SDR_RX ? "rx" : "tx") << channel << ' ' << setting << ' ' << value << std::endl;
    }

    Load load;
    std::ofstream log;
    const long drop_every, vanish;
    const size_t stale;
    const bool busy;
    const double station_hz, am_depth;
    double seconds = 0, station_phase = 0;
    Faults faults;

    std::mutex mutex;
    std::condition_variable room;
    std::deque<Sample> to_send, received[2];
    Clock::time_point due;
    long reads = 0;
    size_t receivers = 0;

    double rate = 1e6, lo_hz[2] = {100e6, 100e6}, gain_db[2][2] = {};
    double phase = 0, unsettled = 0;  // of the transmitter against the receiver, in cycles
    Complex previous = 0;
    std::mt19937 random;
    std::normal_distribution<> normal;
};

}  // namespace
