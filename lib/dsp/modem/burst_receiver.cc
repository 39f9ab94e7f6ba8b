// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/modem/burst_receiver.h"

#include "dsp/detection/detector.h"
#include "dsp/estimation/threshold_estimator.h"

namespace gr::cdds::dsp {
namespace {

/// A live receiver rides out a stall of three quarters of this. Its ring takes 16 to 64 MB an
/// antenna.
constexpr double live_seconds = 0.17;
/// Shares of the ring. Past the last, bursts that no worker has taken are dropped.
constexpr double high_load = 0.3, critical_load = 0.55, full_load = 0.75;
/// To measure a burst's data takes as long as to decode two, so only one in so many is measured.
constexpr std::uint64_t measuring_period = 64;

std::size_t ring_symbols(const burst_layout& frame, std::size_t workers, bool is_live)
{
    const std::size_t burst = frame.burst_symbols(frame.max_frames + 4);
    // A burst that is found inside the longest one may have to wait for all of that.
    const std::size_t longest = frame.burst_symbols(max_burst_frames(frame) + 4);
    return std::max(
        std::max(4 * (workers + 1) * burst, longest) + front_end::batch,
        is_live ? std::size_t(std::clamp(live_seconds * frame.symbol_rate_hz, 0x1p20, 0x1p22)) : 0);
}

} // namespace

burst_receiver::burst_receiver(const burst_layout& frame, const decoder_settings& settings,
                               result_handler on_result)
    : d_frame(frame.checked()),
      d_known_payload(settings.known_payload),
      d_antennas(settings.rx_antennas),
      d_batch_frames(std::min<std::size_t>(frame.max_frames, 8)),
      d_on_result(std::move(on_result)),
      d_finder(make_finder(frame, d_antennas)),
      d_workers(in_range("receiver.workers", settings.detector.workers, 1, 64)),
      d_tuning{ settings.detector.max_iterations, settings.detector.damping, settings.threshold },
      d_is_live(settings.detector.is_live),
      d_search_counts(d_finder->counts({}))
{
    d_finder->input().keep(ring_symbols(frame, d_workers.size(), d_is_live));
    for (worker& each : d_workers) {
        each.decoder = std::make_unique<burst_decoder>(frame, settings);
        if (d_known_payload)
            each.writer = format_of(frame).make_writer(frame);
        each.planner.emplace(frame, d_antennas);
        each.reader.emplace(frame, d_finder->input().ring());
        each.clock.emplace(d_finder->input().ring());
        each.frames.resize(d_antennas * d_batch_frames * frame.size);
    }
}

void burst_receiver::start_workers()
{
    if (std::exchange(d_has_threads, true))
        return;
    for (worker& own : d_workers)
        own.thread = std::thread([&] {
            lock held(d_mutex);
            for (;;)
                if (!advance(own, held)) {
                    if (d_is_stopping)
                        return;
                    d_has_progressed.notify_all();
                    own.is_asleep = true;
                    own.wake.wait(held, [&] { return !own.is_asleep; });
                }
        });
}

void burst_receiver::stop_workers()
{
    if (!d_has_threads)
        return;
    confirm_all();
    lock held(d_mutex);
    d_is_stopping = true;
    wake_workers();
    held.unlock();
    for (worker& each : d_workers)
        each.thread.join();
    d_has_threads = d_is_stopping = false;
}

void burst_receiver::mark_gap()
{
    confirm_all();
    d_finder->mark_gap();
    d_gap = std::min(d_gap, d_finder->input().end());
    limit_jobs();
}

void burst_receiver::finish()
{
    confirm_all();
    const std::size_t silence = d_finder->mark_end();
    limit_jobs();
    push(nullptr, silence);
    lock held(d_mutex);
    d_has_progressed.wait(
        held, [&] { return d_candidates.empty() && d_jobs.empty() && !d_is_delivering; });
}

void burst_receiver::set_live(bool is_live)
{
    confirm_all();
    lock held(d_mutex);
    if (is_live == d_is_live)
        return;
    if (!d_jobs.empty()) {
        held.unlock();
        finish();
        held.lock();
    }
    d_is_live = is_live;
    d_finder->input().keep(ring_symbols(d_frame, d_workers.size(), is_live));
}

void burst_receiver::set_threshold(float threshold)
{
    const lock held(d_mutex);
    d_tuning.threshold = checked_threshold(threshold);
}

void burst_receiver::set_max_iterations(unsigned most)
{
    const lock held(d_mutex);
    d_tuning.max_iterations = checked_iterations(most);
}

void burst_receiver::set_damping(float damping)
{
    const lock held(d_mutex);
    d_tuning.damping = checked_damping(damping);
}

link_report burst_receiver::report(std::optional<std::uint64_t> packets_sent) const
{
    const lock held(d_mutex);
    return { d_search_counts, d_ledger.counts(packets_sent), facts_of(d_frame.code).format };
}

void burst_receiver::push(const sample* const* in, std::size_t count)
{
    for (std::size_t done = 0; done < count;) {
        std::array<const sample*, max_rx_antennas> from{};
        for (std::size_t antenna = 0; in && antenna < d_antennas; ++antenna)
            from[antenna] = in[antenna] + done;
        done += d_finder->push(in ? from.data() : nullptr, count - done);
        while (d_finder->can_search())
            if (auto found = d_finder->search(INT64_MAX)) {
                const lock held(d_mutex);
                d_candidates.push_back(std::move(*found));
            }

        lock held(d_mutex);
        d_search_counts.input = d_finder->input().statistics();
        d_searched = d_finder->position();
        d_pushed = d_finder->input().end();
        if (d_is_live)
            drop_stale_jobs(held);
        wake_workers();
        for (bool has_moved = !d_has_threads; std::exchange(has_moved, false);)
            for (worker& each : d_workers)
                has_moved |= advance(each, held);
        d_has_progressed.wait(held, [&] { return has_room(front_end::batch); });
    }
}

bool burst_receiver::confirm_next(lock& held)
{
    if (d_candidates.empty() || std::exchange(d_is_confirming, true))
        return false;
    found_burst found = d_candidates.front();
    held.unlock();
    const bool is_burst = d_finder->confirm(found);
    held.lock();
    d_search_counts = d_finder->counts(d_search_counts.input);
    if (is_burst)
        add_job(std::move(found));
    d_candidates.pop_front();
    d_is_confirming = false;
    return true;
}

void burst_receiver::confirm_all()
{
    lock held(d_mutex);
    d_awaits_candidates = true;
    while (!d_candidates.empty())
        if (!confirm_next(held))
            d_has_progressed.wait(held);
    d_awaits_candidates = false;
    wake_workers();
}

void burst_receiver::add_job(found_burst&& burst)
{
    for (auto older = d_jobs.rbegin(); older != d_jobs.rend(); ++older) {
        job& other = **older;
        if (other.strong_found_at != INT64_MAX)
            break;
        other.next_found_at = std::min(other.next_found_at, burst.found_at);
        // Data that passes for a preamble fits badly, and must not cut its own burst short.
        if (burst.measurements.snr_db > std::min(other.burst.measurements.snr_db - 3, 6.0))
            other.strong_found_at = burst.found_at;
    }
    auto& added = d_jobs.emplace_back(std::make_shared<job>());
    added->limit = d_finder->limit_of(burst);
    if ((added->follows_gap = burst.found_at > d_gap && added->limit == INT64_MAX))
        d_gap = INT64_MAX;
    added->burst = std::move(burst);
}

void burst_receiver::limit_jobs()
{
    const lock held(d_mutex);
    for (const auto& each : d_jobs)
        each->limit = std::min(each->limit, d_finder->limit_of(each->burst));
    d_search_counts = d_finder->counts(d_search_counts.input);
    wake_workers();
}

bool burst_receiver::has_room(std::int64_t samples) const
{
    // An attempt at the other branch starts earlier by its delay.
    const std::int64_t lead = d_workers[0].reader->lead_samples() +
                              2 * std::int64_t(d_frame.model.taps - d_frame.model.branch_taps());
    const front_end& input = d_finder->input();
    std::int64_t oldest = (d_candidates.empty() ? d_searched : d_candidates.front().found_at) -
                          input.history_samples();
    for (std::size_t i = 0; i < std::min(d_taken + 1, d_jobs.size()); ++i)
        if (const job& each = *d_jobs[i]; each.needs_samples)
            oldest = std::min(oldest, each.burst.preamble.position - lead);
    return d_pushed + samples <= oldest + input.ring().capacity();
}

void burst_receiver::drop_stale_jobs(lock& held)
{
    const auto stale =
        d_searched - std::int64_t(full_load * double(d_finder->input().ring().capacity()));
    while (!d_candidates.empty() && d_candidates.front().found_at < stale && confirm_next(held))
        ;
    while (d_taken < d_jobs.size() && d_jobs[d_taken]->burst.preamble.position < stale) {
        const job& dropped = *d_jobs[d_taken];
        burst_result result;
        result.is_dropped = true;
        d_has_dropped = true;
        // Only its header knows its length, but the next preamble bounds it.
        const std::int64_t next = d_candidates.empty() ? d_searched : d_candidates.front().found_at;
        const auto room =
            std::size_t(std::min(dropped.next_found_at, next) - dropped.burst.found_at);
        result.frames =
            std::clamp<std::size_t>(room / (2 * d_frame.samples()), 2, d_frame.max_frames + 1) - 1;
        d_ledger.add(result);
        d_jobs.erase(d_jobs.begin() + std::ptrdiff_t(d_taken));
    }
}

std::size_t burst_receiver::jobs_to_take() const
{
    // Results that wait for a slow handler are bounded too.
    return std::min(d_jobs.size(), 4 * d_workers.size()) - d_taken;
}

/// A wake costs as much as a frame, so only those are woken that have work.
void burst_receiver::wake_workers()
{
    std::size_t jobs = jobs_to_take();
    bool has_candidate = !d_candidates.empty() && !d_is_confirming;
    const auto wake = [&](worker& each) {
        each.is_asleep = has_candidate = false;
        each.wake.notify_one();
    };
    for (worker& each : d_workers)
        if (each.is_asleep &&
            (d_is_stopping || (each.current ? next_reading(each).is_ready : jobs && jobs--)))
            wake(each);
    for (worker& each : d_workers)
        if (each.is_asleep && has_candidate)
            wake(each);
}

bool burst_receiver::take_job(worker& own, lock& held)
{
    if (!jobs_to_take())
        return false;
    own.current = d_jobs[d_taken++];
    // Dropped bursts are counted at once, but the ledger must meet their gap in the order of the
    // air.
    own.current->follows_gap |= std::exchange(d_has_dropped, false);
    wake_workers();
    const found_burst& burst = own.current->burst;
    const double backlog = d_is_live * double(d_searched - burst.preamble.position) /
                           double(d_finder->input().ring().capacity());
    own.pressure = burst_decoder::load((backlog > high_load) + (backlog > critical_load));
    own.extras.keeps_details = d_detailed_bursts > 0;
    d_detailed_bursts -= own.extras.keeps_details;
    const std::uint64_t number = d_bursts_taken++;
    own.extras.measures_data = number < 2 || number % measuring_period == 0;
    own.tuned = d_tuning;
    own.planner->start(burst);
    own.clock->start(burst.preamble.position);
    held.unlock();
    begin_attempt(own);
    held.lock();
    return true;
}

burst_receiver::reading burst_receiver::next_reading(const worker& own) const
{
    const job& work = *own.current;
    const found_burst& burst = own.planner->current().burst;
    const auto end_of = [&](std::size_t frames) {
        return burst.frame_position(d_frame, own.frames_read + frames - 1) +
               2 * std::int64_t(d_frame.size);
    };
    // All that a header has promised is awaited, since the clocks' drift shows best over all of it.
    const bool is_sure = own.decoder->is_sure();
    const std::int64_t limit =
        std::min(work.limit, is_sure ? work.strong_found_at : work.next_found_at);
    std::size_t frames =
        std::min(own.decoder->frames_wanted(), is_sure ? SIZE_MAX : d_batch_frames);
    while (frames && end_of(frames) > limit)
        --frames;
    // The limits are final for what has been searched, and has no candidate left.
    const std::int64_t end = end_of(std::max<std::size_t>(frames, 1));
    return { frames, end,
             !frames ||
                 (end + frame_reader::tail_samples(end - burst.preamble.position) <= d_searched &&
                  (d_candidates.empty() || d_candidates.front().found_at >= end)) };
}

bool burst_receiver::advance(worker& own, lock& held)
{
    if (confirm_next(held)) {
        if (d_awaits_candidates)
            d_has_progressed.notify_all();
        if (own.current || !jobs_to_take()) // else take_job() wakes the others
            wake_workers();
        return true;
    }
    if (!own.current)
        return take_job(own, held);
    job& work = *own.current;
    auto [frames, end, is_ready] = next_reading(own);
    if (!is_ready)
        return false;
    if (!frames) {
        // A search that no header backs runs into the end of any stream.
        work.is_cut_off |= own.decoder->frames_wanted() && end > work.limit &&
                           (own.decoder->is_sure() || !own.frames_read);
        end_attempt(own, held);
        return true;
    }
    held.unlock();
    if (!work.burst.is_expected && !d_frame.is_short())
        own.clock->follow(end);
    own.planner->set_drift(own.clock->drift());
    frames = std::min(frames, d_batch_frames);
    for (std::size_t antenna = 0; antenna < d_antennas; ++antenna)
        for (std::size_t frame = 0; frame < frames; ++frame)
            read_frame(own, antenna, own.frames_read + frame,
                       &own.frames[(antenna * frames + frame) * d_frame.size]);
    own.decoder->add_frames(own.frames.data(), frames);
    own.frames_read += frames;
    held.lock();
    return true;
}

void burst_receiver::read_frame(worker& own, std::size_t antenna, std::size_t frame,
                                sample* out) const
{
    own.reader->read(antenna, own.planner->current().burst.preamble,
                     std::int64_t((frame + 1) * d_frame.samples()), d_frame.size, out);
}

void burst_receiver::begin_attempt(worker& own) const
{
    own.frames_read = 0;
    own.decoder->open(own.planner->current(), own.tuned, own.pressure, own.extras);
}

void burst_receiver::end_attempt(worker& own, lock& held)
{
    held.unlock();
    const auto read = [&](std::size_t antenna, std::size_t frame) {
        read_frame(own, antenna, frame, own.frames.data());
        return own.frames.data();
    };
    if (own.planner->judge(own.decoder->close(), own.frames_read,
                           own.pressure == burst_decoder::load::easy && !d_frame.is_short(),
                           read)) {
        begin_attempt(own);
        held.lock();
        return;
    }
    job& work = *own.current;
    burst_result result = own.planner->take_best();
    if (d_known_payload) {
        const raw_count raw = count_raw(*own.writer, result, d_known_payload);
        result.raw_bits = raw.bits;
        result.raw_bit_errors = raw.errors;
    }
    if (work.burst.is_tentative && !result.is_whole())
        (result = {}).is_false_alarm = true;
    result.follows_gap = work.follows_gap;
    result.is_cut_off = work.is_cut_off && !result.is_whole();
    result.measurements = work.burst.measurements;
    for (std::size_t antenna = 0; antenna < d_antennas; ++antenna) {
        result.noise_powers.push_back(work.burst.antennas[antenna].noise_power);
        result.signal_powers.push_back(work.burst.antennas[antenna].signal_power);
    }
    held.lock();
    work.needs_samples = false;
    // A source that has had to wait is woken seldom, for much. A live one cannot afford that.
    if (d_is_live || has_room(d_finder->input().ring().capacity() / 2))
        d_has_progressed.notify_all();
    work.result = std::move(result);
    own.current.reset();
    deliver(held);
}

void burst_receiver::deliver(lock& held)
{
    if (std::exchange(d_is_delivering, true))
        return;
    while (d_taken && d_jobs.front()->result) {
        burst_result result = std::move(*d_jobs.front()->result);
        d_jobs.pop_front();
        --d_taken;
        d_ledger.add(result);
        wake_workers();
        held.unlock();
        if (!result.is_false_alarm)
            d_on_result(std::move(result));
        held.lock();
    }
    d_is_delivering = false;
}

} // namespace gr::cdds::dsp
