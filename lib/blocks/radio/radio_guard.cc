// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/ports.h"
#include "blocks/radio/radio_blocks.h"
#include "blocks/wall_clock.h"
#include <gnuradio/buffer.h>

namespace gr::cdds {
namespace {

class radio_guard_impl : public radio_guard {
public:
    radio_guard_impl(std::shared_ptr<radio_state> radio, std::shared_ptr<gr::sync_block> guarded,
                     std::size_t device, std::function<void()> ask)
        : radio_guard("radio_guard", guarded->input_signature(), guarded->output_signature()),
          d_radio(std::move(radio)),
          d_guarded(std::move(guarded)),
          d_device(device),
          d_ask(std::move(ask))
    {
        ask_for_roomy_buffers(*this);
        message_port_register_out(d_port);
    }

    ~radio_guard_impl() override { pass_messages_to(pmt::PMT_NIL); }

    bool start() override
    {
        d_guarded->set_detail(detail()); // through which it reads and writes its tags
        if (input_signature()->max_streams())
            pass_messages_to(message_subscribers(d_port));
        d_stalled_seconds = INFINITY;
        d_radio->attempt([&] { d_guarded->start(); }, d_device);
        return true;
    }

    bool stop() override
    {
        d_radio->attempt([&] { d_guarded->stop(); }, d_device);
        d_guarded->set_detail(nullptr);
        return true;
    }

    int work(int items, gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        int done = 0;
        d_radio->attempt(
            [&] {
                done = d_guarded->work(items, in, out);
                if (done)
                    d_stalled_seconds = INFINITY;
                else if (!in.empty())
                    wait_for_room();
            },
            d_device);
        // The scheduler tells a source that its reader has ended only once its buffer is full.
        const bool is_unread = !done && !out.empty() && detail()->output(0)->done();
        return d_radio->has_failed || is_unread ? WORK_DONE : done;
    }

private:
    /// The sink sends them from a thread of its own, also after the graph has ended.
    void pass_messages_to(const pmt::pmt_t& subscribers)
    {
        for (; pmt::is_pair(d_subscribers); d_subscribers = pmt::cdr(d_subscribers))
            d_guarded->message_port_unsub(d_port, pmt::car(d_subscribers));
        d_subscribers = subscribers;
        for (pmt::pmt_t rest = subscribers; pmt::is_pair(rest); rest = pmt::cdr(rest))
            d_guarded->message_port_sub(d_port, pmt::car(rest));
    }

    /// UHD's send only times out when the device is gone, but a question to it throws.
    void wait_for_room()
    {
        d_ask();
        d_stalled_seconds = std::min(d_stalled_seconds, wall_seconds());
        if (d_radio->is_live && wall_seconds() > d_stalled_seconds + patience_seconds)
            throw std::runtime_error("it takes no more samples");
    }

    /// Longer than the longest lead.
    static constexpr double patience_seconds = 2.5;

    const pmt::pmt_t d_port = pmt::mp("async_msgs");
    pmt::pmt_t d_subscribers = pmt::PMT_NIL;
    const std::shared_ptr<radio_state> d_radio;
    const std::shared_ptr<gr::sync_block> d_guarded;
    const std::size_t d_device;
    const std::function<void()> d_ask;
    double d_stalled_seconds =
        INFINITY; ///< by the wall clock, since when the sink has taken nothing
};

} // namespace

radio_guard::sptr radio_guard::make(std::shared_ptr<radio_state> radio,
                                    std::shared_ptr<gr::sync_block> guarded, std::size_t device,
                                    std::function<void()> ask)
{
    return make_block<radio_guard_impl>(std::move(radio), std::move(guarded), device,
                                        std::move(ask));
}

void radio_state::fail(const std::string& reason, std::size_t device)
{
    const std::lock_guard lock(mutex);
    if (has_failed)
        return;
    failure = reason;
    failed_device = device;
    has_failed = true;
    gr::logger("cdds_radio").error("the radio failed: {:s}", reason);
}

} // namespace gr::cdds
