// SPDX-License-Identifier: GPL-3.0-or-later
// The block that counts a transmitting radio's fault messages.
#include "blocks/ports.h"
#include "blocks/radio/radio_blocks.h"

#include <algorithm>
#include <set>

namespace gr::cdds {
namespace {

class tx_fault_counter_impl : public tx_fault_counter {
public:
    explicit tx_fault_counter_impl(std::shared_ptr<radio_state> radio)
        : tx_fault_counter("tx_fault_counter", io_signature::make(0, 0, 0),
                           io_signature::make(0, 0, 0)),
          d_radio(std::move(radio))
    {
        message_port_register_in(d_port);
        set_msg_handler(d_port, [this](const pmt::pmt_t& message) { take(message); });
    }

    figures counts() override
    {
        // The device's last words come after the scheduler has ended this block.
        while (const pmt::pmt_t message = delete_head_nowait(d_port))
            take(message);
        const std::lock_guard lock(d_radio->mutex);
        figures counts = d_counts;
        counts["acknowledged"] = std::floor(counts["acknowledged"] / double(d_radio->sinks));
        // One message may stand for several bursts that were dropped together. None of those is
        // acknowledged, which shows once the last burst has left.
        if (counts["acknowledged"] > 0 && std::isfinite(d_radio->last_end_seconds.load()) &&
            counts["late_bursts"] > 0)
            counts["late_bursts"] =
                std::max(counts["late_bursts"],
                         double(d_radio->bursts) - counts["acknowledged"] - counts["underflows"]);
        return counts;
    }

private:
    void take(const pmt::pmt_t& message)
    {
        static const std::pair<const char*, const char*> kinds[] = {
            { "underflow", "underflows" },
            { "underflow_in_packet", "underflows" },
            { "time_error", "late_bursts" },
            { "seq_error", "sequence_errors" },
            { "seq_error_in_burst", "sequence_errors" }
        };
        if (!pmt::is_pair(message) || !pmt::is_dict(pmt::cdr(message)))
            return;
        const auto field = [&](const char* key) {
            return pmt::dict_ref(pmt::cdr(message), pmt::mp(key), pmt::PMT_NIL);
        };
        const pmt::pmt_t codes = field("event_code");
        if (pmt::list_has(codes, pmt::mp("burst_ack")) &&
            pmt::eqv(field("channel"), pmt::from_uint64(0))) {
            const std::lock_guard lock(d_radio->mutex);
            ++d_counts["acknowledged"];
        }
        for (const auto& [code, name] : kinds)
            if (pmt::list_has(codes, pmt::mp(code)))
                count(name, field("time_spec"));
    }

    /// Every channel, and every packet of a late burst, sends a message of its own.
    void count(const std::string& name, const pmt::pmt_t& time)
    {
        const std::lock_guard lock(d_radio->mutex);
        const auto& starts = d_radio->burst_starts_seconds;
        auto after = starts.end();
        if (pmt::is_pair(time))
            after =
                std::upper_bound(starts.begin(), starts.end(),
                                 pmt::to_double(pmt::car(time)) + pmt::to_double(pmt::cdr(time)));
        std::set<double>& counted = d_counted_bursts[name];
        const double burst = after == starts.begin() ? 0 : *std::prev(after);
        if (name == "late_bursts" && d_counted_bursts["underflows"].count(burst))
            return; // the rest of a burst that ran dry
        d_counts[name] += counted.insert(burst).second;
        // What was queued before the last pause says nothing of its effect.
        if (name != "sequence_errors" && burst > d_cured_seconds) {
            d_cured_seconds = starts.empty() ? 0 : starts.back();
            d_radio->has_fallen_behind = true;
        }
        if (counted.size() > starts.size() + 1)
            counted.erase(counted.begin());
    }

    const pmt::pmt_t d_port = pmt::mp("async_msgs");
    const std::shared_ptr<radio_state> d_radio;
    std::map<std::string, std::set<double>> d_counted_bursts;
    figures d_counts{
        { "underflows", 0 }, { "late_bursts", 0 }, { "sequence_errors", 0 }, { "acknowledged", 0 }
    };
    double d_cured_seconds = 0;
};

} // namespace

tx_fault_counter::sptr tx_fault_counter::make(std::shared_ptr<radio_state> radio)
{
    return make_block<tx_fault_counter_impl>(std::move(radio));
}

} // namespace gr::cdds
