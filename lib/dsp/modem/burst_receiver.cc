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
    in_range("receiver.workers", workers, 1, 64);
    // A burst that is found inside the longest one may have to wait for all of that.
    const std::size_t longest = frame.burst_symbols(max_burst_frames(frame) + 4);
    return std::max(
        std::max((2 * workers + 1) * burst, longest) + 8192,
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
      d_ring(d_antennas, ring_symbols(frame, settings.detector.workers, settings.detector.is_live)),
      d_workers(settings.detector.workers),
      d_tuning{ settings.detector.max_iterations, settings.detector.damping, settings.threshold },
      d_is_live(settings.detector.is_live),
      d_search_counts(d_finder->counts())
{
    for (worker& each : d_workers) {
        each.decoder = std::make_unique<burst_decoder>(frame, settings);
        if (d_known_payload)
            each.writer = format_of(frame).make_writer(frame);
        each.mender.emplace(frame, d_antennas);
        each.filter.emplace(frame);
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
                    own.wake.wait(held);
                }
        });
}

void burst_receiver::stop_workers()
{
    if (!d_has_threads)
        return;
    lock held(d_mutex);
    d_is_stopping = true;
    wake_workers(true);
    held.unlock();
    for (worker& each : d_workers)
        each.thread.join();
    d_has_threads = d_is_stopping = false;
}

void burst_receiver::mark_gap()
{
    d_finder->mark_gap();
    d_gap = std::min(d_gap, d_finder->input().end());
    limit_jobs();
}

void burst_receiver::finish()
{
    const std::size_t silence = d_finder->mark_end();
    limit_jobs();
    push(nullptr, silence);
    lock held(d_mutex);
    d_has_progressed.wait(held, [&] { return d_jobs.empty() && !d_is_delivering; });
}

void burst_receiver::set_live(bool is_live)
{
    lock held(d_mutex);
    if (is_live == d_is_live)
        return;
    if (!d_jobs.empty()) {
        held.unlock();
        finish();
        held.lock();
    }
    d_is_live = is_live;
    d_ring = sample_ring(d_antennas, ring_symbols(d_frame, d_workers.size(), is_live));
    d_stored_end = INT64_MIN;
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
        const std::int64_t searched_before = d_finder->position();
        done += d_finder->push(in ? from.data() : nullptr, count - done);
        while (d_finder->can_search())
            if (auto found = d_finder->search())
                add_job(std::move(*found));

        lock held(d_mutex);
        d_search_counts = d_finder->counts();
        store(searched_before, held);
        wake_workers(false);
        for (bool has_moved = !d_has_threads; std::exchange(has_moved, false);)
            for (worker& each : d_workers)
                has_moved |= advance(each, held);
    }
}

void burst_receiver::add_job(found_burst&& burst)
{
    const lock held(d_mutex);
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
    d_search_counts = d_finder->counts();
    wake_workers(true);
}

void burst_receiver::limit_jobs()
{
    const lock held(d_mutex);
    for (const auto& each : d_jobs)
        each->limit = std::min(each->limit, d_finder->limit_of(each->burst));
    wake_workers(true);
}

std::int64_t burst_receiver::oldest_needed() const
{
    // An attempt at the other branch starts earlier by its delay, and a moved one by a sample.
    const std::int64_t lead = d_workers[0].filter->lead() + 1 +
                              2 * std::int64_t(d_frame.model.taps - d_frame.model.branch_taps());
    std::int64_t oldest = INT64_MAX;
    for (std::size_t i = 0; i < std::min(d_taken + 1, d_jobs.size()); ++i)
        if (const job& each = *d_jobs[i]; each.needs_samples)
            oldest = std::min(oldest, each.burst.frame_position(d_frame, 0) - lead);
    return oldest & ~std::int64_t(1);
}

/// Copies what the finder has searched into the ring, if a burst needs it.
void burst_receiver::store(std::int64_t searched_before, lock& held)
{
    const std::int64_t end = d_finder->position();
    if (d_is_live)
        drop_stale_jobs();
    d_has_progressed.wait(held, [&] { return oldest_needed() >= end - d_ring.capacity(); });
    // A burst that is found later may start up to three frames back.
    const std::int64_t first =
        std::max(d_stored_end, searched_before - 6 * std::int64_t(d_frame.samples()));
    if (oldest_needed() < end) {
        held.unlock();
        d_ring.write(d_finder->input(), first, end);
        held.lock();
        d_stored_end = end;
    }
}

void burst_receiver::drop_stale_jobs()
{
    const auto stale = d_finder->position() - std::int64_t(full_load * double(d_ring.capacity()));
    while (d_taken < d_jobs.size() && d_jobs[d_taken]->burst.preamble.position < stale) {
        const job& dropped = *d_jobs[d_taken];
        burst_result result;
        result.is_dropped = true;
        result.follows_gap = dropped.follows_gap;
        // Only its header knows its length, but the next preamble bounds it.
        const auto room = std::size_t(dropped.next_found_at - dropped.burst.found_at);
        result.frames =
            std::clamp<std::size_t>(room / (2 * d_frame.samples()), 2, d_frame.max_frames + 1) - 1;
        d_ledger.add(result);
        d_jobs.erase(d_jobs.begin() + std::ptrdiff_t(d_taken));
    }
}

void burst_receiver::wake_workers(bool has_news)
{
    for (worker& each : d_workers)
        if (has_news || each.awaited <= d_stored_end) {
            each.awaited = INT64_MAX;
            each.wake.notify_one();
        }
}

bool burst_receiver::take_job(worker& own, lock& held)
{
    // Results that wait for a slow handler are bounded too.
    if (d_taken >= std::min(d_jobs.size(), 4 * d_workers.size()))
        return false;
    own.current = d_jobs[d_taken++];
    const found_burst& burst = own.current->burst;
    const double backlog =
        d_is_live && d_stored_end > burst.preamble.position
            ? double(d_stored_end - burst.preamble.position) / double(d_ring.capacity())
            : 0;
    own.pressure = burst_decoder::load((backlog > high_load) + (backlog > critical_load));
    own.extras.keeps_details = d_detailed_bursts > 0;
    d_detailed_bursts -= own.extras.keeps_details;
    const std::uint64_t number = d_bursts_taken++;
    own.extras.measures_data = number < 2 || number % measuring_period == 0;
    own.tuned = d_tuning;
    own.mender->start(burst);
    held.unlock();
    begin_attempt(own);
    held.lock();
    return true;
}

bool burst_receiver::advance(worker& own, lock& held)
{
    if (!own.current)
        return take_job(own, held);
    job& work = *own.current;
    const auto end_of = [&](std::size_t frames) {
        return own.mender->current().burst.frame_position(d_frame, own.frames_read + frames - 1) +
               2 * std::int64_t(d_frame.size);
    };
    // A frame is stored only after the search has passed it, so by then these limits are final.
    const std::int64_t limit =
        std::min(work.limit, own.decoder->is_sure() ? work.strong_found_at : work.next_found_at);
    std::size_t frames = std::min(own.decoder->frames_wanted(), d_batch_frames);
    while (frames && end_of(frames) > limit)
        --frames;

    if (!frames) {
        // A search that no header backs runs into the end of any stream.
        work.is_cut_off |= own.decoder->frames_wanted() && end_of(1) > work.limit &&
                           (own.decoder->is_sure() || !own.frames_read);
        end_attempt(own, held);
        return true;
    }
    if (end_of(frames) > d_stored_end) {
        own.awaited = end_of(frames);
        return false;
    }
    held.unlock();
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
    const found_burst& burst = own.mender->current().burst;
    own.filter->apply([&](auto... piece) { d_ring.read(antenna, piece...); },
                      burst.frame_position(d_frame, frame), burst.preamble.cycles_per_symbol, out);
}

void burst_receiver::begin_attempt(worker& own) const
{
    own.frames_read = 0;
    own.decoder->open(own.mender->current(), own.tuned, own.pressure, own.extras);
}

void burst_receiver::end_attempt(worker& own, lock& held)
{
    held.unlock();
    const auto read = [&](std::size_t antenna, std::size_t frame) {
        read_frame(own, antenna, frame, own.frames.data());
        return own.frames.data();
    };
    if (own.mender->judge(own.decoder->close(), own.frames_read,
                          own.pressure == burst_decoder::load::easy && !d_frame.is_short(), read)) {
        begin_attempt(own);
        held.lock();
        return;
    }
    job& work = *own.current;
    burst_result result = own.mender->take_best();
    if (d_known_payload) {
        const raw_count raw = count_raw(*own.writer, result, d_known_payload);
        result.raw_bits = raw.bits;
        result.raw_bit_errors = raw.errors;
    }
    if (work.burst.is_doubtful && !result.is_whole())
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
        if (d_taken < d_jobs.size())
            wake_workers(true);
        held.unlock();
        if (!result.is_false_alarm)
            d_on_result(std::move(result));
        held.lock();
    }
    d_is_delivering = false;
    d_has_progressed.notify_all();
}

} // namespace gr::cdds::dsp
