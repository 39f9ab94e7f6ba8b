// SPDX-License-Identifier: GPL-3.0-or-later
// The receive streamer of the virtual device.
#include "dsp/channel/emulator.h"
#include "dsp/simd/vector_kernels.h"
#include "virtual_usrp/streamers.h"
#include <uhd/utils/log.hpp>

#include <fstream>

namespace gr::cdds::virtual_usrp {
namespace {

using error_code = uhd::rx_metadata_t::error_code_t;

constexpr std::size_t batch_samples = 4096;
constexpr double loop_delay_samples = 40;

/// A combiner takes each output 6 dB below the one before, and turns each by a phase of its own.
/// Each device of a group sees the pulse at a tick of its own clock, so every second one is late.
channel_model cable(const stream_setup& setup)
{
    const options& settings = setup.settings;
    channel_model model;
    model.tx_antennas = settings.group_channels();
    model.rx_antennas = setup.channels.size();
    const std::size_t delays = settings.group.size() > 1 ? 2 : 1;
    for (std::size_t ticks = 0; ticks < delays; ++ticks) {
        path_model& path = model.paths.emplace_back();
        path.law = gain_law::fixed;
        path.delay_samples = loop_delay_samples + double(ticks) * setup.rate_hz() / setup.clock_hz;
        for (std::size_t tx = 0; tx < model.tx_antennas; ++tx)
            for (const std::size_t rx : setup.channels)
                path.gains.push_back(tx / settings.kind.channels() % delays != ticks ? 0
                                     : settings.is_combined ? std::polar(std::pow(0.5, tx + 1),
                                                                         double(tx * (rx + 1) + rx))
                                                            : double(tx == rx));
    }
    return model;
}

class listener : public uhd::rx_streamer {
public:
    explicit listener(stream_setup setup)
        : d_setup(std::move(setup)),
          d_time(d_setup.shared->time),
          d_cable(cable(d_setup), -d_setup.settings.noise_dbfs, 1, 0),
          d_sent(d_setup.settings.group_channels(), dsp::aligned_vector<sample>(batch_samples)),
          d_heard(d_setup.channels.size(), dsp::aligned_vector<sample>(batch_samples)),
          d_words(batch_samples),
          d_played(d_setup.settings.play_path, std::ios::binary)
    {
    }

    ~listener() override
    {
        const std::lock_guard lock(d_time.mutex);
        stop();
    }

    std::size_t get_num_channels() const override { return d_setup.channels.size(); }
    std::size_t get_max_num_samps() const override { return packet_samples; }

#if UHD_VERSION >= 4080000
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info>&, std::size_t) override
    {
        throw uhd::not_implemented_error("the virtual device has no RFNoC graph");
    }
#endif
#if UHD_VERSION >= 4110000
    uhd::device_addr_t get_stream_info(std::size_t) const override { return {}; }
#endif

    void issue_stream_cmd(const uhd::stream_cmd_t& command) override
    {
        const double rate_hz = d_setup.rate_hz();
        const std::lock_guard lock(d_time.mutex);
        stop();
        check_link(d_time, d_setup.settings);
        if (command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS)
            return;
        if (command.stream_now && d_setup.channels.size() > 1)
            throw uhd::runtime_error("a stream of several channels must start at a given time");
        const double now = d_time.now();
        const double start =
            command.stream_now ? now : d_time.seconds_at(d_setup.board(0), command.time_spec);
        for (std::size_t i = 1; i < d_setup.channels.size(); ++i)
            if (std::abs(d_time.seconds_at(d_setup.board(i), command.time_spec) - start) * rate_hz >
                0.5)
                d_error = error_code::ERROR_CODE_ALIGNMENT;
        if (start < now && !d_time.settings.is_patient)
            d_error = error_code::ERROR_CODE_LATE_COMMAND;
        if (d_error)
            return;
        if (!d_setup.settings.air.empty() && !d_inbox)
            d_inbox = std::make_shared<inbox>(d_setup.settings, d_time.identity);
        d_rate_hz = rate_hz;
        d_samples_left = command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS
                             ? UINT64_MAX
                             : command.num_samps;
        move_to(std::llround(std::max(start, now) * rate_hz));
    }

    std::size_t recv(const buffs_type& buffers, std::size_t count, uhd::rx_metadata_t& metadata,
                     double timeout, bool one_packet) override
    {
        const auto deadline = wall_clock::now() + wall_seconds(timeout);
        metadata.reset();
        std::unique_lock lock(d_time.mutex);
        if (d_error) {
            metadata.error_code = std::exchange(d_error, error_code::ERROR_CODE_NONE);
            return 0;
        }
        if (d_time.is_listener_mute || is_lost(d_time, d_setup.settings))
            stop();
        if (!d_samples_left)
            d_time.wait_until(lock, INFINITY, deadline);
        count = std::min<std::uint64_t>(one_packet ? std::min(count, packet_samples) : count,
                                        d_samples_left);
        std::size_t done = 0;
        while (done < count && d_samples_left) {
            std::size_t take = std::min(count - done, batch_samples);
            if (!d_time.wait_until(
                    lock, (double(d_position + std::int64_t(take)) - 0.5) / d_rate_hz, deadline))
                take = std::size_t(std::clamp<std::int64_t>(
                    std::int64_t(d_time.now() * d_rate_hz) - d_position, 0, std::int64_t(take)));
            const auto resume = position_after_overflow(take);
            if (resume && !done) {
                move_to(*resume);
                if (!d_time.overflow_seconds.empty() &&
                    d_time.overflow_seconds.front() * d_rate_hz < double(*resume))
                    d_time.overflow_seconds.pop_front();
                metadata.error_code = error_code::ERROR_CODE_OVERFLOW;
                return 0;
            }
            if (resume || !take || !d_samples_left)
                break;
            if (!done)
                metadata.time_spec =
                    d_time.board_time(d_setup.board(0), double(d_position) / d_rate_hz);
            receive(lock, buffers, done, take);
            done += take;
        }
        metadata.has_time_spec = done > 0;
        metadata.end_of_burst = done && !d_samples_left;
        metadata.error_code = done ? error_code::ERROR_CODE_NONE : error_code::ERROR_CODE_TIMEOUT;
        return done;
    }

private:
    void stop()
    {
        d_time.now();
        d_samples_left = 0;
        d_inbox.reset();
        d_time.is_listener_mute = false;
        d_time.rx_full_seconds.reset();
        d_time.overflow_seconds.clear();
        d_time.has_changed.notify_all();
    }

    void move_to(std::int64_t position)
    {
        d_position = position;
        d_time.rx_full_seconds = double(position + d_time.rx_buffer_samples()) / d_rate_hz;
        d_time.has_changed.notify_all();
    }

    /// Where the stream goes on, if the next `count` samples meet an overflow. Shortens `count`
    /// to those before an injected one.
    std::optional<std::int64_t> position_after_overflow(std::size_t& count)
    {
        const auto now = std::int64_t(d_time.now() * d_rate_hz);
        if (now > d_position + d_time.rx_buffer_samples() + 1)
            return now;
        if (d_time.overflow_seconds.empty())
            return {};
        const std::int64_t ahead =
            std::llround(d_time.overflow_seconds.front() * d_rate_hz) - d_position;
        if (ahead <= 0)
            return d_position + fault_samples;
        count = std::min(count, std::size_t(ahead));
        return {};
    }

    void receive(std::unique_lock<std::mutex>& lock, const buffs_type& buffers, std::size_t first,
                 std::size_t count)
    {
        const bool rates_agree = std::abs(d_time.tx_rate_hz - d_rate_hz) < 1e-3;
        if (!rates_agree && d_time.tx_rate_hz > 0 && !std::exchange(d_has_warned, true)) {
            UHD_LOG_WARNING(log_name, "nothing is heard unless both directions have one rate");
        }
        const std::int64_t position = d_position;
        std::array<const sample*, max_tx_antennas> from{};
        std::array<double, max_tx_antennas> cycles_per_sample{};
        for (std::size_t tx = 0; tx < d_sent.size(); ++tx) {
            from[tx] = d_sent[tx].data();
            cycles_per_sample[tx] =
                (d_time.tx_frequency_hz[tx] - d_time.rx_frequency_hz[d_setup.channels[0]]) /
                d_rate_hz;
            if (!rates_agree || std::abs(cycles_per_sample[tx]) > 0.5 ||
                !d_time.read(tx, position, count, d_sent[tx].data()))
                std::fill_n(d_sent[tx].data(), count, sample());
        }
        const std::shared_ptr<inbox> others = d_inbox;
        const auto heard_at =
            wall_clock::now() - wall_seconds(d_time.now() - double(position) / d_rate_hz);
        const double frequency_hz = d_time.rx_frequency_hz[d_setup.channels[0]];
        const auto gains = d_time.rx_gains;
        const auto oscillator_offsets_hz = d_time.rx_oscillator_offset_hz;
        d_samples_left -= count;
        move_to(position + std::int64_t(count));
        if (!d_samples_left)
            stop();

        lock.unlock();
        for (std::size_t tx = 0; tx < d_sent.size(); ++tx)
            if (const double cycles = cycles_per_sample[tx]; std::abs(cycles) > 1e-12)
                dsp::mix(from[tx], 0, 1, cycles * double(position), cycles, count,
                         d_sent[tx].data());
        play(d_sent[0].data(), count);
        std::array<sample*, max_tx_antennas> outputs{};
        for (std::size_t tx = 0; tx < d_sent.size(); ++tx)
            outputs[tx] = d_sent[tx].data();
        if (others)
            others->add_to(outputs.data(), position, count, d_rate_hz, frequency_hz, heard_at);
        std::array<sample*, max_rx_antennas> to{};
        for (std::size_t rx = 0; rx < d_heard.size(); ++rx)
            to[rx] = d_heard[rx].data();
        d_cable.process(from.data(), to.data(), count);
        for (std::size_t rx = 0; rx < d_heard.size(); ++rx) {
            const std::size_t channel = d_setup.channels[rx];
            for (std::size_t n = 0; gains[channel] != 1 && n < count; ++n)
                to[rx][n] *= gains[channel];
            add_leak(d_setup.settings.dc_dbfs, oscillator_offsets_hz[channel] / d_rate_hz, position,
                     count, to[rx]);
            convert(to[rx], count, buffers[rx], first);
        }
        lock.lock();
    }

    void play(sample* out, std::size_t count)
    {
        for (std::size_t done = 0; d_played.is_open() && done < count;) {
            const bool is_at_start = d_played.tellg() == 0;
            d_played.read(reinterpret_cast<char*>(out + done),
                          std::streamsize((count - done) * sizeof(sample)));
            const std::size_t got = std::size_t(d_played.gcount()) / sizeof(sample);
            done += got;
            if (!got && is_at_start) // it has been emptied
                d_played.close();
            if (!d_played) {
                d_played.clear();
                d_played.seekg(0);
            }
        }
    }

    void convert(const sample* heard, std::size_t count, void* buffer, std::size_t first)
    {
        if (!d_setup.is_float)
            return to_wire(heard, count, static_cast<wire_sample*>(buffer) + first);
        to_wire(heard, count, d_words.data());
        std::transform(d_words.data(), d_words.data() + count, static_cast<sample*>(buffer) + first,
                       from_wire);
    }

    const stream_setup d_setup;
    timeline& d_time;
    dsp::emulator d_cable;
    std::vector<dsp::aligned_vector<sample>> d_sent;
    std::vector<dsp::aligned_vector<sample>> d_heard;
    std::vector<wire_sample> d_words;
    std::ifstream d_played;
    std::shared_ptr<inbox> d_inbox; ///< while it streams
    double d_rate_hz = 1;
    std::int64_t d_position = 0;
    std::uint64_t d_samples_left = 0;
    error_code d_error = error_code::ERROR_CODE_NONE;
    bool d_has_warned = false;
};

} // namespace

uhd::rx_streamer::sptr make_listener(stream_setup setup)
{
    return std::make_shared<listener>(std::move(setup));
}

} // namespace gr::cdds::virtual_usrp
