// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/modem/burst_decoder.h"
#include "dsp/modem/retry_planner.h"
#include "dsp/modem/link_report.h"
#include "dsp/sync/symbol_clock.h"

#include <atomic>
#include <condition_variable>
#include <deque>
#include <functional>
#include <thread>

namespace gr::cdds::dsp {

/// Free-running sample streams to a result for each burst.
///
/// The caller's thread only keeps the samples in a ring, and runs the finder's gate. Workers
/// confirm what that finds, one at a time, and each decodes a burst, whose frames it filters out of
/// the ring itself. A lone packet never waits for later samples. Results pass the ledger in the
/// order of the air, and depend neither on how the input is cut nor on the workers.
///
/// One thread at a time may push, mark, start and stop. Any may ask for the report.
class burst_receiver {
public:
    /// It is called for one result at a time, on any thread. While it blocks, bursts pile up.
    using result_handler = std::function<void(burst_result&&)>;

    /// A receiver that `is_live` does not hold up its source: when its workers fall behind they
    /// spend fewer iterations, and then the oldest bursts are dropped and counted.
    burst_receiver(const burst_layout& frame, const decoder_settings& settings,
                   result_handler on_result);
    ~burst_receiver() { stop_workers(); }

    /// Gives each decoder a thread. Without them, push() decodes too.
    void start_workers();
    /// Waits until they have done all that the samples so far allow, and ends their threads.
    void stop_workers();

    /// Null inputs are silence.
    void push(const sample* const* in, std::size_t count);
    /// Samples are missing before the next one pushed, so no burst goes on past here.
    void mark_gap();
    /// As burst_finder::expect().
    void expect(std::int64_t sample, double offset_hz) { d_finder->expect(sample, offset_hz); }
    /// Ends the stream, and returns when all its results are out. Another stream may follow.
    void finish();

    /// A change ends the burst that is arriving, as finish() does.
    void set_live(bool is_live);
    /// Any thread may call these three. They act from the next burst.
    void set_threshold(float threshold);
    void set_max_iterations(unsigned most);
    void set_damping(float damping);

    /// For how many of the next bursts the results hold their details.
    void keep_details(std::uint64_t bursts) { d_detailed_bursts = bursts; }
    /// With what was sent, where that is known, all that has not arrived is missing.
    link_report report(std::optional<std::uint64_t> packets_sent = {}) const;

private:
    using lock = std::unique_lock<std::mutex>;

    struct job {
        found_burst burst;
        std::int64_t limit;                       ///< a gap, or the stream's end
        std::int64_t next_found_at = INT64_MAX;   ///< when a later preamble was found
        std::int64_t strong_found_at = INT64_MAX; ///< and one that is surely no false alarm
        bool follows_gap = false;
        bool is_cut_off = false;
        bool needs_samples = true;
        std::optional<burst_result> result;
    };
    struct worker {
        std::unique_ptr<burst_decoder> decoder;
        std::unique_ptr<burst_writer> writer; ///< for the count of raw errors
        std::optional<retry_planner> planner;
        std::optional<frame_reader> reader;
        std::optional<symbol_clock> clock;
        aligned_vector<sample> frames;
        std::shared_ptr<job> current;
        std::size_t frames_read = 0; ///< in this attempt at it
        tuning tuned{};
        burst_decoder::load pressure{};
        burst_decoder::extra_work extras;
        bool is_asleep = false;
        std::condition_variable wake;
        std::thread thread;
    };

    /// The frames that a worker may read next, and whether their samples are there and their limits
    /// final.
    struct reading {
        std::size_t frames;
        std::int64_t end; ///< of the first, if there are none
        bool is_ready;
    };

    /// Returns false if there is no candidate, or another thread is at one.
    bool confirm_next(lock& held);
    void confirm_all();
    void add_job(found_burst&& burst);
    /// For so many more samples in the ring.
    bool has_room(std::int64_t samples) const;
    void drop_stale_jobs(lock& held);
    void limit_jobs();
    void wake_workers();
    reading next_reading(const worker& own) const;
    std::size_t jobs_to_take() const;

    /// Does one step of a worker's work. Returns false if it must wait.
    bool advance(worker& own, lock& held);
    bool take_job(worker& own, lock& held);
    void begin_attempt(worker& own) const;
    void end_attempt(worker& own, lock& held);
    void read_frame(worker& own, std::size_t antenna, std::size_t frame, sample* out) const;
    void deliver(lock& held);

    const burst_layout d_frame;
    const payload_source d_known_payload;
    const std::size_t d_antennas;
    const std::size_t d_batch_frames;
    const result_handler d_on_result;
    const std::unique_ptr<burst_finder> d_finder;
    std::vector<worker> d_workers;
    std::atomic<std::uint64_t> d_detailed_bursts = 0;

    mutable std::mutex d_mutex; ///< guards all below, the jobs, and the workers that are asleep
    std::condition_variable d_has_progressed;
    std::deque<found_burst> d_candidates;
    std::deque<std::shared_ptr<job>> d_jobs; ///< in the order of the air, until they are delivered
    std::size_t d_taken = 0;                 ///< the first so many
    std::int64_t d_searched = 0;             ///< the finder's position,
    std::int64_t d_pushed = 0;               ///< and its input's end
    std::uint64_t d_bursts_taken = 0;
    tuning d_tuning;
    bool d_is_live;
    std::int64_t d_gap = INT64_MAX; ///< the first position after one that no burst has followed yet
    bool d_has_dropped = false;     ///< since the last burst that was taken
    bool d_has_threads = false;
    bool d_is_stopping = false;
    bool d_awaits_candidates = false; ///< the caller does, in confirm_all()
    bool d_is_confirming = false;
    bool d_is_delivering = false;
    search_counts d_search_counts;
    ledger d_ledger;
};

} // namespace gr::cdds::dsp
