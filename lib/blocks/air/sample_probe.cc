// SPDX-License-Identifier: GPL-3.0-or-later
// The block that keeps a recent piece of the samples, for a display.
#include "blocks/ports.h"
#include "blocks/test_blocks.h"

namespace gr::cdds {
namespace {

class sample_probe_impl : public sample_probe {
public:
    sample_probe_impl(std::size_t length, std::uint64_t period)
        : sample_probe("sample_probe", streams(1), io_signature::make(0, 0, 0)),
          d_period(period),
          d_filling(length),
          d_latest(length)
    {
    }

    std::vector<sample> samples() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_latest;
    }

    int work(int noutput_items, gr_vector_const_void_star& in, gr_vector_void_star&) override
    {
        const std::uint64_t place = nitems_read(0) % d_period, length = d_filling.size();
        const std::uint64_t count =
            std::min<std::uint64_t>(noutput_items, (place < length ? length : d_period) - place);
        if (place < length)
            std::copy_n(static_cast<const sample*>(in[0]), count, &d_filling[place]);
        if (place < length && place + count == length) {
            const gr::thread::scoped_lock lock(d_setlock);
            d_latest.swap(d_filling);
        }
        return int(count);
    }

private:
    const std::uint64_t d_period;
    std::vector<sample> d_filling;
    std::vector<sample> d_latest;
};

} // namespace

sample_probe::sptr sample_probe::make(std::size_t length, std::uint64_t period)
{
    dsp::in_range("length", length, 1, 1 << 20);
    return make_block<sample_probe_impl>(length,
                                         dsp::in_range("period", period, double(length), 1e18));
}

} // namespace gr::cdds
