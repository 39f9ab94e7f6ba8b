// SPDX-License-Identifier: GPL-3.0-or-later
// The two blocks that drive the burst modem on streams. Python's packet_transmitter and
// packet_receiver each hold one.
#pragma once

#include "blocks/packet/packet_source.h"
#include "dsp/modem/burst_decoder.h"
#include "dsp/modem/burst_transmitter.h"
#include "dsp/modem/link_report.h"

#include <gnuradio/sync_block.h>

namespace gr::cdds {

/// Python's TxSettings.
struct sender_settings {
    burst_layout frame;
    shift_domain domain;
    bool phase_compensation;
    float level;
    dsp::own_precoder precoder;

    dsp::burst_transmitter transmitter() const
    {
        return { frame, domain, phase_compensation, level, precoder };
    }
};

/// Why a user's stage has failed. The block that runs the stage logs that, and ends.
class stage_failure {
public:
    using sptr = std::shared_ptr<stage_failure>;

    void note(const std::string& reason)
    {
        const std::lock_guard lock(d_mutex);
        d_reason = reason;
    }

    bool is_logged_to(gr::logger& log)
    {
        const std::lock_guard lock(d_mutex);
        if (d_reason)
            log.error("{:s}", *d_reason);
        return d_reason.has_value();
    }

private:
    std::mutex d_mutex;
    std::optional<std::string> d_reason;
};

/// PDUs to bursts of shaped samples for each antenna. Changes act from the next burst.
class burst_sender : public packet_source {
public:
    using sptr = std::shared_ptr<burst_sender>;
    static sptr make(const sender_settings& settings, std::optional<std::uint32_t> stream,
                     stage_failure::sptr failure);

    virtual std::vector<cell> steps() = 0;
    virtual void set_steps(const std::vector<cell>& steps) = 0;
    virtual std::uint64_t refused_messages() const = 0;
    virtual void set_level(float level) = 0;
    virtual void set_antennas_on(const std::vector<bool>& is_on) = 0;

protected:
    using packet_source::packet_source;
};

/// Free-running sample streams to PDUs, reports and views.
class burst_listener : public gr::block {
public:
    using block::block;
    using sptr = std::shared_ptr<burst_listener>;
    /// One that `learns_live` is live behind a radio, or as a tag `cdds_live` says.
    static sptr make(const burst_layout& frame, const dsp::decoder_settings& settings,
                     bool learns_live, stage_failure::sptr failure);

    virtual dsp::link_report report(std::optional<std::uint64_t> packets_sent) const = 0;

    virtual bool is_live() const = 0;
    /// These act from the next burst.
    virtual void set_threshold(float threshold) = 0;
    virtual void set_max_iterations(unsigned most) = 0;
    virtual void set_damping(float damping) = 0;

    /// While this is on, each result waits for take_results(). Unlike messages, these push back:
    /// a slow reader holds up the decoders.
    virtual void keep_results(bool is_on) = 0;
    /// So many of the next results keep their details.
    virtual void keep_details(std::uint64_t bursts) = 0;
    /// Returns those that are waiting, or that come within the time.
    virtual std::vector<dsp::burst_result> take_results(double timeout_seconds) = 0;
    /// Whether its input has ended, and all results are out.
    virtual bool has_ended() const = 0;
};

} // namespace gr::cdds
