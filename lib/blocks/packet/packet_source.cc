// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/packet/packet_source.h"

#include "blocks/messages.h"
#include "blocks/wall_clock.h"
#include "dsp/modem/raw_errors.h"

#include <thread>

namespace gr::cdds {
namespace {

/// For send(): enough of both to bridge the pauses of a Python thread that shares its interpreter.
constexpr double least_send_bursts = 64, send_limit_bits = 2.5e6;
/// A message port cannot push back, so it gets far more room than send().
constexpr double queue_limit_bits = 1 << 28;

/// A radio adds a gap to each burst, and its clock is not the host's.
constexpr double air_time_margin = 1.1;
/// Finding a burst and waking every block for it takes a CPU about this long, whatever it holds.
constexpr double rest_seconds = 3e-4;
constexpr double longest_nap_seconds = 0.05;
/// With a limit on the wait, bursts leave at the air's pace: with a radio's gap between them, a
/// little slower than any radio's clock, and making up for so long a stall of the host.
constexpr double gap_symbols = 64, clock_margin = 1.001, catch_up_seconds = 5e-3;

double bursts_of(const burst_layout& frame, double bits)
{
    return bits / double(frame.max_frames * frame.data_bits());
}

std::optional<std::string> word_in(const pmt::pmt_t& metadata, const char* key)
{
    const pmt::pmt_t value = pmt::dict_ref(metadata, pmt::mp(key), pmt::PMT_NIL);
    if (pmt::is_null(value))
        return {};
    return pmt::is_symbol(value) ? pmt::symbol_to_string(value) : "a value that is no word";
}

} // namespace

packet_source::packet_source(const std::string& name, io_signature::sptr outputs,
                             const burst_layout& frame, std::optional<std::uint32_t> stream)
    : packet_encoder(name, io_signature::make(0, 0, 0), std::move(outputs)),
      d_frame(frame),
      d_send_limit_bursts(std::max(least_send_bursts, bursts_of(frame, send_limit_bits))),
      d_queue_limit_bursts(bursts_of(frame, queue_limit_bits)),
      d_queue(frame, stream),
      d_mode(dsp::mode_of(frame))
{
    message_port_register_in(d_port);
    set_msg_handler(d_port, [this](const pmt::pmt_t& pdu) { take(pdu); });
}

bool packet_source::send(const std::string& payload, bool end_of_file, bool more,
                         double timeout_seconds)
{
    dsp::checked_packet_bytes(d_frame, payload.size());
    const std::chrono::duration<double> timeout(
        dsp::in_range("timeout_seconds", timeout_seconds, 0, 1e6));
    std::unique_lock lock(d_mutex);
    if (!d_has_room.wait_for(
            lock, timeout, [&] { return d_discards || d_queue.bursts() < send_limit_bursts(); }) ||
        d_discards)
        return false;
    add({ payload.begin(), payload.end() }, end_of_file, d_mode);
    d_expects_more = more && d_max_wait_seconds == INFINITY; // else it could wait until dropped
    lock.unlock();
    wake();
    return true;
}

void packet_source::add(std::vector<std::uint8_t> payload, bool ends_file, dsp::burst_mode mode,
                        bool is_dropped)
{
    const double now = wall_seconds();
    d_busy_since_seconds = d_busy_since_seconds.value_or(now);
    drop_stale(now);
    d_queue.add(std::move(payload), ends_file, mode, is_dropped, now);
}

/// Live traffic that is held up would grow old in its source, where nothing counts or drops it.
double packet_source::send_limit_bursts() const
{
    return d_max_wait_seconds < INFINITY ? d_queue_limit_bursts : d_send_limit_bursts;
}

void packet_source::drop_stale(double now)
{
    const bool is_overloaded = now - d_busy_since_seconds.value_or(now) >= d_burst_wait_seconds;
    if (is_overloaded)
        d_queue.drop_before(now - d_max_wait_seconds);
}

void packet_source::set_max_wait_ms(double milliseconds, double burst_ms)
{
    const std::lock_guard lock(d_mutex);
    d_max_wait_seconds = dsp::in_range("max_wait_ms", milliseconds, 0.1, INFINITY) / 1e3;
    d_burst_wait_seconds = burst_ms / 1e3;
}

void packet_source::send_pattern(std::size_t packet_bytes, std::uint64_t packets)
{
    {
        const std::lock_guard lock(d_mutex);
        d_pattern_bytes = dsp::checked_packet_bytes(d_frame, packet_bytes);
        d_pattern_left = packets ? packets : UINT64_MAX;
    }
    wake();
}

void packet_source::add_pattern()
{
    const std::lock_guard lock(d_mutex);
    while (d_pattern_left && !d_is_finishing && d_queue.bursts() < 1) {
        const bool is_last = !--d_pattern_left;
        add(dsp::pattern_payload(d_queue.next_sequence(), d_pattern_bytes), is_last, d_mode);
        if (is_last)
            d_is_finishing = true;
    }
}

dsp::burst_mode packet_source::changed(dsp::burst_mode mode,
                                       const std::optional<std::string>& modulation,
                                       const std::optional<std::string>& code) const
{
    mode = dsp::changed_mode(d_frame, mode, modulation, code);
    check(mode);
    return mode;
}

void packet_source::set_mode(const std::optional<std::string>& modulation,
                             const std::optional<std::string>& code)
{
    const std::lock_guard lock(d_mutex);
    d_mode = changed(d_mode, modulation, code);
}

void packet_source::finish(bool end_of_file, bool discards)
{
    {
        const std::lock_guard lock(d_mutex);
        if ((d_discards |= discards))
            d_has_room.notify_all();
        else if (end_of_file)
            d_queue.end_file();
    }
    d_is_finishing = true;
    wake();
}

figures packet_source::counts()
{
    const std::lock_guard lock(d_mutex);
    const dsp::sent_counts& sent = d_queue.counts();
    return { { "packets_sent", sent.packets_sent },       { "packets_refused", d_refused },
             { "packets_dropped", sent.packets_dropped }, { "files_sent", sent.files_sent },
             { "bursts_sent", sent.bursts_sent },         { "frames_sent", sent.frames_sent } };
}

bool packet_source::start()
{
    const std::lock_guard lock(d_mutex);
    if (d_streams.are_new(*this)) {
        if (std::exchange(d_has_finished, false))
            d_discards = false;
        if (d_written < d_items)
            d_written = 0; // the start of this burst went with the old buffers
    }
    d_scheduled = detail();
    d_has_ended = false;
    return true;
}

bool packet_source::stop()
{
    d_has_ended = detail() && detail()->done();
    return true;
}

int packet_source::general_work(int noutput_items, gr_vector_int&, gr_vector_const_void_star&,
                                gr_vector_void_star& out)
{
    if (d_has_finished) // unlock() has started it again
        return WORK_DONE;
    if (d_written == d_items) {
        if (has_failed())
            return WORK_DONE;
        add_pattern();
        wait_for_air();
        // The scheduler can deliver "done" ahead of the last PDUs.
        const bool is_finishing = d_is_finishing || finished();
        while (const pmt::pmt_t pdu = delete_head_nowait(d_port))
            take(pdu);
        if (!take_burst(is_finishing)) {
            if (!is_finishing)
                return 0;
            d_is_finishing = false; // the graph may run again
            d_has_finished = true;
            return WORK_DONE;
        }
        std::tie(d_items, d_tag_length) = prepare(d_burst);
        d_written = 0;
        note_on_air(d_burst.frames);
    }
    for (unsigned port = 0; !d_written && port < out.size(); ++port)
        add_item_tag(port, nitems_written(port), burst_tag(), pmt::from_long(d_tag_length));
    const std::size_t count = std::min(d_items - d_written, std::size_t(noutput_items));
    write(d_written, count, out);
    d_written += count;
    return int(count);
}

void packet_source::take(const pmt::pmt_t& pdu)
{
    const std::lock_guard lock(d_mutex);
    try {
        dsp::require(pmt::is_pair(pdu) && pmt::is_u8vector(pmt::cdr(pdu)), "it is no PDU of bytes");
        const pmt::pmt_t metadata = pmt::is_dict(pmt::car(pdu)) ? pmt::car(pdu) : pmt::make_dict();
        const bool is_full = d_queue.bursts() > d_queue_limit_bursts;
        add(pmt::u8vector_elements(pmt::cdr(pdu)),
            pmt::dict_ref(metadata, pmt::mp("end_of_file"), pmt::PMT_F) == pmt::PMT_T,
            dsp::facts_of(d_frame.code).format == 1
                ? d_mode
                : changed(d_mode, word_in(metadata, "modulation"), word_in(metadata, "code")),
            is_full);
        if (is_full && d_queue.counts().packets_dropped == 1)
            d_logger->error("packets come faster than they leave: dropping, and counting, some");
        d_expects_more = false;
    } catch (const std::invalid_argument& error) {
        ++d_refused;
        d_logger->error("refused a packet: {:s}", error.what());
    }
}

bool packet_source::take_burst(bool is_finishing)
{
    const std::lock_guard lock(d_mutex);
    if (d_discards)
        d_queue.discard();
    if (d_queue.is_empty())
        d_busy_since_seconds.reset();
    drop_stale(wall_seconds());
    const bool has_taken = d_queue.take(d_burst, d_expects_more && !is_finishing);
    if (d_queue.bursts() < send_limit_bursts() * 7 / 8)
        d_has_room.notify_all();
    return has_taken;
}

/// Without this, packets that come faster than lone bursts leave would each get a preamble, and
/// queue in every buffer downstream, instead of sharing one.
void packet_source::wait_for_air()
{
    // A limit on the wait means nothing unless the backlog stays here, and not in those buffers.
    for (double left;
         d_max_wait_seconds < INFINITY && (left = d_paced_seconds - wall_seconds()) > 0;) {
        boost::this_thread::interruption_point();
        std::this_thread::sleep_for(
            std::chrono::duration<double>(std::min(left, longest_nap_seconds)));
    }
    std::unique_lock lock(d_mutex);
    const bool could_grow =
        !d_queue.is_empty() && !d_expects_more && !d_is_finishing && d_queue.bursts() < 1;
    lock.unlock();
    if (could_grow)
        std::this_thread::sleep_for(std::chrono::duration<double>(
            std::min(d_air_free_seconds - wall_seconds(), longest_nap_seconds)));
}

void packet_source::note_on_air(std::size_t frames)
{
    const double now = wall_seconds(), seconds = air_time_margin *
                                                     double(d_frame.burst_symbols(frames)) /
                                                     d_frame.symbol_rate_hz +
                                                 rest_seconds;
    // Full bursts do not wait, and may leave far faster than the air's pace.
    d_air_free_seconds = std::clamp(d_air_free_seconds, now, now + seconds) + seconds;
    if (d_max_wait_seconds < INFINITY)
        d_paced_seconds = std::max(d_paced_seconds, now - catch_up_seconds) +
                          clock_margin * (double(d_frame.burst_symbols(frames)) + gap_symbols) /
                              d_frame.symbol_rate_hz;
}

void packet_source::wake()
{
    std::unique_lock lock(d_mutex);
    const auto scheduled = d_scheduled.lock();
    lock.unlock();
    if (scheduled)
        scheduled->d_tpb.notify_msg();
}

} // namespace gr::cdds
