// SPDX-License-Identifier: GPL-3.0-or-later
// The block that counts bit errors, against the known pattern or against a second stream.
#include "blocks/air/pattern_lock.h"
#include "blocks/messages.h"
#include "blocks/ports.h"
#include "blocks/wall_clock.h"

namespace gr::cdds {
namespace {

/// So many frames in a row that are no better than a guess are no fade.
constexpr std::size_t hopeless_frames = 200;

/// It takes bits as they come: a sink that waits for whole frames is never told that its
/// input has ended.
class error_counter_impl : public error_counter {
public:
    error_counter_impl(const frame_layout& frame, std::uint64_t seed, std::size_t burst_frames)
        : error_counter("error_counter", io_signature::make(1, 2, 1),
                        io_signature::make(0, 2, sizeof(float))),
          d_frame(frame.data_bits()),
          d_tally(d_frame.size()),
          d_lock(d_frame.size(), burst_frames, seed, d_tally)
    {
        set_tag_propagation_policy(TPP_DONT);
        message_port_register_in(pmt::mp("reset"));
        set_msg_handler(pmt::mp("reset"), [this](const pmt::pmt_t&) { reset(); });
        message_port_register_out(d_report_port);
    }

    error_counts counts() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return current_counts();
    }

    void reset() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_tally.reset();
        d_lock.drop_waiting();
    }

    void set_window(std::size_t frames) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_tally.set_window(dsp::in_range("window", frames, 0, 1e7));
    }

    /// A source that also feeds the link must run some frames ahead of this block. GNU Radio
    /// sizes its buffer by the readers' rates, just after this call.
    bool check_topology(int inputs, int) override
    {
        set_relative_rate(1, inputs == 2 ? 2 * d_frame.size() : 1);
        return true;
    }

    bool start() override
    {
        set_relative_rate(1, 1);
        if (d_streams.are_new(*this))
            d_filled = 0;
        return true;
    }

    bool stop() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        if (detail() && detail()->input(0)->done()) {
            d_lock.finish();
            if (!d_tally.totals.frames && d_tally.totals.unmatched_frames)
                warn_of_guesses(false);
        }
        report();
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 1);
    }

    int general_work(int noutput_items, gr_vector_int& ninput_items, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        const std::size_t available = fewest(ninput_items);
        get_tags_in_window(d_tags, 0, 0, available, preamble_tag());
        auto tag = d_tags.begin();
        std::size_t used = 0;
        int made = 0;
        while (used < available && made < noutput_items) {
            const std::size_t take = std::min(available - used, d_frame.size() - d_filled);
            for (; tag != d_tags.end() && tag->offset < nitems_read(0) + used + take; ++tag)
                d_starts_burst = true;
            fill(in, used, take);
            used += take;
            if (d_filled < d_frame.size())
                break;
            end_frame(in.size() == 2);
            if (!d_tally.totals.frames)
                continue;
            const double rates[] = { d_tally.bit_error_rate(), d_tally.missed_share() };
            for (std::size_t port = 0; port < out.size(); ++port)
                static_cast<float*>(out[port])[made] = float(rates[port]);
            ++made;
        }
        if (wall_seconds() > d_next_report_seconds)
            report();
        consume_each(int(used));
        return made;
    }

private:
    /// Of two streams it keeps where they differ.
    void fill(const gr_vector_const_void_star& in, std::size_t first, std::size_t count)
    {
        const auto* one = static_cast<const std::uint8_t*>(in.front()) + first;
        const auto* other = static_cast<const std::uint8_t*>(in.back()) + first;
        if (in.size() == 2)
            std::transform(one, one + count, other, &d_frame[d_filled], std::bit_xor());
        else
            std::copy_n(one, count, &d_frame[d_filled]);
        d_filled += count;
    }

    void end_frame(bool has_reference)
    {
        if (has_reference) {
            unsigned errors = 0;
            for (const std::uint8_t differ : d_frame)
                errors += differ & 1u;
            d_tally.add_frame(errors);
            d_guessed_frames = errors > 0.4 * double(d_frame.size()) ? d_guessed_frames + 1 : 0;
        } else {
            const std::uint64_t counted = d_tally.totals.frames;
            d_lock.add_frame(d_frame.data(), d_starts_burst);
            d_guessed_frames = d_tally.totals.frames > counted ? 0 : d_guessed_frames + 1;
        }
        d_filled = 0;
        d_starts_burst = false;
        if (d_guessed_frames == hopeless_frames + 2048 / d_frame.size())
            warn_of_guesses(has_reference);
    }

    void warn_of_guesses(bool has_reference)
    {
        if (!std::exchange(d_has_warned, true))
            d_logger->warn(
                "{:d} frames in a row are no better than a guess: {:s}", d_guessed_frames,
                has_reference ? "if frames can be lost on the way, connect the received bits "
                                "alone, so that the counter finds their place."
                              : "unless the signal is too weak, give the counter the frame and "
                                "the seed of the sender's Bit Source.");
    }

    error_counts current_counts() const
    {
        error_counts counts = d_tally.totals;
        counts.unmatched_frames += d_lock.waiting_frames();
        return counts;
    }

    void report()
    {
        d_next_report_seconds = wall_seconds() + report_period_seconds;
        const error_counts counts = current_counts();
        message_port_pub(d_report_port,
                         figures_to_pmt({ { "frames", counts.frames },
                                          { "frame_errors", counts.frame_errors },
                                          { "bits", counts.bits },
                                          { "bit_errors", counts.bit_errors },
                                          { "missed_frames", counts.missed_frames },
                                          { "missed_bursts", counts.missed_bursts },
                                          { "unmatched_frames", counts.unmatched_frames },
                                          { "ber", d_tally.bit_error_rate() } }));
    }

    const pmt::pmt_t d_report_port = pmt::mp("report");
    std::vector<std::uint8_t> d_frame;
    std::size_t d_filled = 0;
    bool d_starts_burst = false;
    error_tally d_tally;
    pattern_lock d_lock;
    std::size_t d_guessed_frames = 0;
    bool d_has_warned = false;
    double d_next_report_seconds = 0;
    stream_watch d_streams;
    std::vector<tag_t> d_tags;
};

} // namespace

error_counter::sptr error_counter::make(const frame_layout& frame, std::uint64_t seed,
                                        std::size_t burst_frames)
{
    return make_block<error_counter_impl>(frame.checked(), seed,
                                          dsp::in_range("burst_frames", burst_frames, 0, 1 << 20));
}

} // namespace gr::cdds
