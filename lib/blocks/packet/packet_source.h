// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/life_cycle.h"
#include "dsp/modem/packet_queue.h"
#include "blocks/burst_blocks.h"

#include <condition_variable>

namespace gr::cdds {

/// What the transmitter and the staged encoder share: the port and the calls that take packets,
/// and the pace at which bursts leave. A subclass only turns a burst into items.
class packet_source : public packet_encoder {
public:
    bool send(const std::string& payload, bool end_of_file, bool more,
              double timeout_seconds) override;
    void set_mode(const std::optional<std::string>& modulation,
                  const std::optional<std::string>& code) override;
    void finish(bool end_of_file, bool discards) override;
    figures counts() override;

    /// From now on, a packet that has waited this long is dropped and counted. Infinity is no
    /// limit. If the link has been idle within `burst_ms`, that is the limit instead, so that only
    /// lasting overload drops anything.
    void set_max_wait_ms(double milliseconds, double burst_ms);
    /// Whenever nothing else waits, it sends the known pattern: so many packets, or 0 for ever.
    void send_pattern(std::size_t packet_bytes, std::uint64_t packets);
    /// Whether it has stopped for good, and not for a lock() of the graph.
    bool has_ended() const { return d_has_ended; }

    bool start() override;
    bool stop() override;
    int general_work(int noutput_items, gr_vector_int&, gr_vector_const_void_star&,
                     gr_vector_void_star& out) override;

protected:
    packet_source(const std::string& name, io_signature::sptr outputs, const burst_layout& frame,
                  std::optional<std::uint32_t> stream);

    virtual bool has_failed() { return false; }
    /// Throws std::invalid_argument for a mode that this block cannot send.
    virtual void check(dsp::burst_mode /*mode*/) const {}
    /// Returns the burst's items, and the length that its tag announces.
    virtual std::pair<std::size_t, long> prepare(const dsp::packet_queue::burst& burst) = 0;
    /// Writes some of those items.
    virtual void write(std::size_t first, std::size_t count, gr_vector_void_star& out) = 0;

    const burst_layout d_frame;

private:
    void take(const pmt::pmt_t& pdu);
    dsp::burst_mode changed(dsp::burst_mode mode, const std::optional<std::string>& modulation,
                            const std::optional<std::string>& code) const;
    void add(std::vector<std::uint8_t> payload, bool ends_file, dsp::burst_mode mode,
             bool is_dropped = false);
    void add_pattern();
    double send_limit_bursts() const;
    void drop_stale(double now);
    bool take_burst(bool is_finishing);
    void wait_for_air();
    void note_on_air(std::size_t frames);
    void wake();

    const pmt::pmt_t d_port = pmt::mp("packets");
    const double d_send_limit_bursts;
    const double d_queue_limit_bursts;
    stream_watch d_streams;
    dsp::packet_queue::burst d_burst;
    std::size_t d_items = 0; ///< of that burst
    std::size_t d_written = 0;
    long d_tag_length = 0;
    double d_air_free_seconds = 0; ///< by the wall clock, if the bursts so far left in real time
    double d_paced_seconds = 0;    ///< the same, with no margin and no limit
    bool d_has_finished = false;
    std::atomic<bool> d_has_ended = false;
    std::atomic<double> d_max_wait_seconds = INFINITY;
    std::atomic<bool> d_is_finishing = false;

    std::mutex d_mutex; ///< guards all below
    std::condition_variable d_has_room;
    std::weak_ptr<block_detail> d_scheduled;
    dsp::packet_queue d_queue;
    dsp::burst_mode d_mode;
    bool d_expects_more = false;
    bool d_discards = false;
    double d_burst_wait_seconds = 0;
    std::optional<double> d_busy_since_seconds; ///< unless the air is free and nothing waits
    std::size_t d_pattern_bytes = 0;
    std::uint64_t d_pattern_left = 0;
    std::uint64_t d_refused = 0;
};

} // namespace gr::cdds
