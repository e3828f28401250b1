// The Soapy driver `bench`, and those of radios.hpp.
#include "bench.hpp"
#include "radios.hpp"

namespace {

const SoapySDR::Registry registered(
    "bench",
    [](const Kwargs& args) { return args.count("absent") ? SoapySDR::KwargsList{} : SoapySDR::KwargsList{args}; },
    [](const Kwargs& args) -> SoapySDR::Device* {
        if (args.count("absent")) throw std::runtime_error("no bench is plugged in");
        return new Bench(args);
    },
    SOAPY_SDR_ABI_VERSION);

}  // namespace
