// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/channel/tap_player.h"

#include "dsp/random.h"

namespace gr::cdds::dsp {

tap_player::tap_player(const channel_model& model, std::uint64_t seed)
    : d_taps(model.recorded),
      d_senders(model.tx_antennas),
      d_receivers(model.rx_antennas),
      d_times_per_sample(d_taps->rate_hz / model.sample_rate_hz),
      d_span(std::size_t(std::clamp(0.25 / d_times_per_sample, 4.0, double(longest_span)))),
      d_seed(seed),
      d_first(d_senders * d_receivers * d_taps->lags),
      d_last(d_first),
      d_filters(4 * d_first.size()),
      d_lines(d_senders,
              aligned_vector<sample>(d_taps->lags + longest_span + vector_kernels::filter_overrun)),
      d_filtered(4 * longest_span)
{
}

void tap_player::jump()
{
    if (!std::exchange(d_played, 0) && d_jumps)
        return;
    const double share = random_stream(d_seed, stream_use::geometry, { ++d_jumps }).uniform();
    const std::vector<double>& starts = d_taps->starts;
    d_start_time = starts.empty() ? share * double(d_taps->responses.size() / d_first.size())
                                  : starts[std::size_t(share * double(starts.size()))];
}

void tap_player::response_at(double time, std::vector<sample>& out) const
{
    const double whole = std::floor(time);
    const auto x = float(time - whole), y = 1 - x;
    const float weights[] = { -x * y * y / 2, 1 + x * x * (1.5f * x - 2.5f),
                              1 + y * y * (1.5f * y - 2.5f), -x * x * y / 2 };
    std::fill(out.begin(), out.end(), sample());
    for (int k = 0; k < 4; ++k) {
        const sample* own = &d_taps->responses[wrap(std::int64_t(whole) + k - 1,
                                                    d_taps->responses.size() / out.size()) *
                                               out.size()];
        for (std::size_t i = 0; i < out.size(); ++i)
            out[i] += weights[k] * own[i];
    }
}

void tap_player::begin_span()
{
    response_at(d_start_time + double(d_played) * d_times_per_sample, d_first);
    response_at(d_start_time + double(d_played + d_span) * d_times_per_sample, d_last);
    const std::size_t lags = d_taps->lags;
    for (std::size_t i = 0; i < d_first.size(); ++i) {
        const sample slope = (d_last[i] - d_first[i]) / float(d_span);
        float* own = &d_filters[i / lags * 4 * lags + lags - 1 - i % lags];
        own[0] = d_first[i].real();
        own[lags] = d_first[i].imag();
        own[2 * lags] = slope.real();
        own[3 * lags] = slope.imag();
    }
}

void tap_player::process(const sample* const* in, sample* const* out, std::size_t count)
{
    const std::size_t lags = d_taps->lags;
    for (std::size_t done = 0, take; done < count; done += take, d_played += take) {
        const std::size_t into_span = d_played % d_span;
        if (!into_span)
            begin_span();
        take = std::min(count - done, d_span - into_span);
        for (std::size_t tx = 0; tx < d_senders; ++tx)
            std::copy_n(in[tx] + done, take, &d_lines[tx][lags - 1]);
        for (std::size_t rx = 0; rx < d_receivers; ++rx) {
            std::fill_n(out[rx] + done, take, sample());
            for (std::size_t tx = 0; tx < d_senders; ++tx) {
                for (std::size_t part = 0; part < 4; ++part)
                    d_kernels.filter(d_lines[tx].data(),
                                     &d_filters[((rx * d_senders + tx) * 4 + part) * lags], lags,
                                     take, &d_filtered[part * longest_span]);
                const sample* parts = d_filtered.data();
                for (std::size_t n = 0; n < take; ++n) {
                    const auto place = float(into_span + n);
                    const sample turned =
                        parts[longest_span + n] + place * parts[3 * longest_span + n];
                    out[rx][done + n] += parts[n] + place * parts[2 * longest_span + n] +
                                         sample(-turned.imag(), turned.real());
                }
            }
        }
        for (auto& line : d_lines)
            std::copy_n(&line[take], lags - 1, line.begin());
    }
}

} // namespace gr::cdds::dsp
