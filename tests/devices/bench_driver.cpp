// The Soapy driver `bench`, which with `switch` is that of switched.hpp, and those of radios.hpp.
#include "bench.hpp"
#include "radios.hpp"
#include "switched.hpp"

namespace {

const SoapySDR::Registry registered(
    "bench",
    [](const Kwargs& args) { return args.count("absent") ? SoapySDR::KwargsList{} : SoapySDR::KwargsList{args}; },
    [](const Kwargs& args) -> SoapySDR::Device* {
        if (args.count("absent")) throw std::runtime_error("no bench is plugged in");
        return args.count("switch") ? new Switched(args) : new Bench(args);
    },
    SOAPY_SDR_ABI_VERSION);

}  // namespace
