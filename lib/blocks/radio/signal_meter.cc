// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/radio/signal_meter.h"

#include "blocks/ports.h"
#include <volk/volk.h>

namespace gr::cdds {
namespace {

class signal_meter_impl : public signal_meter {
public:
    explicit signal_meter_impl(std::size_t length)
        : signal_meter("signal_meter", streams(1), io_signature::make(0, 0, 0)),
          d_length(length)
    {
        d_samples.reserve(length);
    }

    std::vector<sample> samples() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_samples;
    }

    float peak() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_peak;
    }

    int work(int items, gr_vector_const_void_star& in, gr_vector_void_star&) override
    {
        const auto* samples = static_cast<const sample*>(in[0]);
        std::uint32_t largest = 0;
        volk_32fc_index_max_32u(&largest, const_cast<sample*>(samples), std::uint32_t(items));
        const gr::thread::scoped_lock lock(d_setlock);
        d_peak = std::max(d_peak, std::abs(samples[largest]));
        d_samples.insert(d_samples.end(), samples,
                         samples + std::min(std::size_t(items), d_length - d_samples.size()));
        return items;
    }

private:
    const std::size_t d_length;
    std::vector<sample> d_samples;
    float d_peak = 0;
};

} // namespace

signal_meter::sptr signal_meter::make(std::size_t length)
{
    return make_block<signal_meter_impl>(dsp::in_range("length", length, 1, 1 << 20));
}

} // namespace gr::cdds
