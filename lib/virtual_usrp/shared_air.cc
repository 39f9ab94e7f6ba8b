// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/shared_air.h"

#include "dsp/channel/faults.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>
#include <atomic>
#include <fstream>
#include <iomanip>
#include <thread>

namespace gr::cdds::virtual_usrp {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t most_waiting = 128;
constexpr std::chrono::seconds patience(10);
/// A listener takes parcels this far ahead of what it hears.
constexpr std::int64_t look_ahead_samples = 1 << 17;
constexpr std::int64_t look_period_samples = 1 << 13;
/// A shorter gap lies within a run of bursts.
constexpr std::int64_t pause_samples = 1024;
constexpr std::size_t longest_parcel = 1 << 24;
const std::string inbox_prefix = "cdds-inbox-";

/// In the order of their names. Those that are being written start with a dot.
std::vector<fs::path> entries(const fs::path& folder)
{
    std::error_code gone;
    std::vector<fs::path> found;
    for (fs::directory_iterator each(folder, gone); !gone && each != fs::directory_iterator();
         each.increment(gone))
        if (each->path().filename().string()[0] != '.')
            found.push_back(each->path());
    std::sort(found.begin(), found.end());
    return found;
}

/// The inbox of a listener that was killed is removed.
bool is_listened_to(const fs::path& folder)
{
    const int descriptor = ::open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (descriptor < 0)
        return false;
    const bool is_held = ::flock(descriptor, LOCK_SH | LOCK_NB) != 0;
    ::close(descriptor);
    std::error_code ignored;
    if (!is_held)
        fs::remove_all(folder, ignored);
    return is_held;
}

std::optional<parcel> read_parcel(const fs::path& path)
{
    std::ifstream file(path, std::ios::binary);
    parcel read;
    file.read(reinterpret_cast<char*>(&read.head), sizeof read.head);
    for (auto& samples : read.channels) {
        std::uint64_t count = 0;
        if (!file.read(reinterpret_cast<char*>(&count), sizeof count) || count > longest_parcel)
            return {};
        samples.resize(count);
        file.read(reinterpret_cast<char*>(samples.data()), std::streamsize(count * sizeof(sample)));
    }
    return file ? std::optional(std::move(read)) : std::nullopt;
}

/// As a listener gets it whose clock is `ppm` faster than the sender's.
void resample(std::vector<sample>& samples, double ppm)
{
    fault_settings settings;
    settings.gains = { 1 };
    settings.skew_samples = { 0 };
    settings.clock_ppm = ppm;
    dsp::faults clock(settings, 0);
    samples.resize(samples.size() + 16); // so that its filter gives all of them back
    std::vector<sample> out(samples.size() + samples.size() / 4096 + 16);
    std::size_t used = 0, made = 0;
    for (std::size_t before = SIZE_MAX; std::exchange(before, used + made) != used + made;) {
        const sample* from = samples.data() + used;
        sample* to = out.data() + made;
        used += clock.push(&from, samples.size() - used);
        made += clock.pull(&to, out.size() - made);
    }
    out.resize(made);
    samples = std::move(out);
}

} // namespace

std::size_t parcel::length() const
{
    std::size_t most = 0;
    for (const auto& samples : channels)
        most = std::max(most, samples.size());
    return most;
}

void post(const std::string& air, const parcel& sent, bool is_patient)
{
    static std::atomic<std::uint64_t> serial = 0;
    std::ostringstream name;
    name << std::setfill('0') << std::setw(20) << wall_clock::now().time_since_epoch().count()
         << '-' << sent.head.sender << '-' << serial++;
    for (const fs::path& folder : entries(air)) {
        const std::string owner = folder.filename();
        if (owner.rfind(inbox_prefix, 0) ||
            owner == inbox_prefix + std::to_string(sent.head.sender))
            continue;
        const auto deadline = wall_clock::now() + is_patient * patience;
        while (is_listened_to(folder) && entries(folder).size() >= most_waiting &&
               wall_clock::now() < deadline)
            std::this_thread::sleep_for(std::chrono::milliseconds(5));
        if (entries(folder).size() >= most_waiting)
            continue;
        const fs::path draft = folder / ("." + name.str());
        std::ofstream file(draft, std::ios::binary);
        file.write(reinterpret_cast<const char*>(&sent.head), sizeof sent.head);
        for (const auto& samples : sent.channels) {
            const std::uint64_t count = samples.size();
            file.write(reinterpret_cast<const char*>(&count), sizeof count);
            file.write(reinterpret_cast<const char*>(samples.data()),
                       std::streamsize(count * sizeof(sample)));
        }
        file.close();
        std::error_code gone;
        fs::rename(draft, folder / name.str(), gone);
    }
}

std::optional<parcel> outbox::join(std::uint64_t number, parcel part, std::size_t senders)
{
    auto& [joint, parts] = d_waiting[number];
    if (!joint.length() || (part.length() && part.head.position < joint.head.position))
        std::swap(joint, part);
    const std::int64_t lag = part.head.position - joint.head.position;
    for (std::size_t channel = 0; channel < most_channels; ++channel)
        if (const auto& samples = part.channels[channel];
            !samples.empty() && lag < look_ahead_samples) {
            joint.channels[channel].assign(std::size_t(lag), sample());
            joint.channels[channel].insert(joint.channels[channel].end(), samples.begin(),
                                           samples.end());
        }
    // A sender that keeps silent holds the others up only so long.
    if (++parts < senders && d_waiting.size() < most_waiting)
        return {};
    return std::move(d_waiting.extract(d_waiting.begin()).mapped().first);
}

inbox::inbox(const options& settings, std::uint64_t own_identity)
    : d_settings(settings),
      d_folder(fs::path(settings.air) / (inbox_prefix + std::to_string(own_identity)))
{
    // It gets its name only when it is locked, or a sender would take it for abandoned.
    const fs::path draft = d_folder.parent_path() / ("." + d_folder.filename().string());
    fs::create_directory(draft);
    d_lock = ::open(draft.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    ::flock(d_lock, LOCK_EX);
    fs::rename(draft, d_folder);
}

inbox::~inbox()
{
    std::error_code ignored;
    fs::remove_all(d_folder, ignored);
    ::close(d_lock);
}

void inbox::collect(std::int64_t position, double rate_hz, double frequency_hz,
                    wall_clock::time_point heard_at)
{
    for (const fs::path& path : entries(d_folder)) {
        const auto is_served = [&](const auto& each) {
            return each.second.own_end > position + look_ahead_samples;
        };
        if (!d_senders.empty() && std::all_of(d_senders.begin(), d_senders.end(), is_served))
            return;
        auto taken = read_parcel(path);
        std::error_code ignored;
        fs::remove(path, ignored);
        if (!taken || !(std::abs(taken->head.rate_hz - rate_hz) < 1e-3))
            continue;
        const parcel::label& head = taken->head;
        sender_state& own = d_senders[head.sender];
        const std::int64_t gap =
            head.position -
            std::exchange(own.their_end, head.position + std::int64_t(taken->length()));
        const double wait_seconds =
            std::chrono::duration<double>(std::chrono::nanoseconds(head.due_wall_ns) -
                                          heard_at.time_since_epoch())
                .count();
        std::int64_t start =
            std::max(position, own.own_end + std::clamp<std::int64_t>(gap, 0, pause_samples));
        if (gap > pause_samples)
            start = std::max<std::int64_t>(
                start, position + std::llround(std::clamp(wait_seconds, 0.0, 1.0) * rate_hz));
        for (std::size_t channel = 0; channel < taken->channels.size(); ++channel) {
            std::vector<sample>& samples = taken->channels[channel];
            const double offset_hz = head.frequency_hz[channel] * (1 + 1e-6 * head.ppm) -
                                     frequency_hz * (1 + 1e-6 * d_settings.ppm);
            if (!(std::abs(offset_hz) < rate_hz / 2) ||
                (channel >= d_settings.group_channels() && !d_settings.is_combined))
                samples.clear();
            if (!samples.empty() && head.ppm != d_settings.ppm && std::abs(head.ppm) <= 100)
                resample(samples, d_settings.ppm - head.ppm);
            if (!samples.empty() && offset_hz != 0)
                dsp::mix(samples.data(), 0, 1, offset_hz / rate_hz * double(start),
                         offset_hz / rate_hz, samples.size(), samples.data());
        }
        own.own_end = start + std::int64_t(taken->length());
        own.placed.emplace_back(start, std::move(*taken));
    }
}

void inbox::add_to(sample* const* channels, std::int64_t position, std::size_t count,
                   double rate_hz, double frequency_hz, wall_clock::time_point heard_at)
{
    if (position >= d_next_look) {
        collect(position, rate_hz, frequency_hz, heard_at);
        d_next_look = position + look_period_samples;
    }
    const std::int64_t end = position + std::int64_t(count);
    for (auto each = d_senders.begin(); each != d_senders.end();) {
        auto& placed = each->second.placed;
        for (const auto& [start, piece] : placed)
            for (std::size_t channel = 0; channel < piece.channels.size(); ++channel) {
                const auto& samples = piece.channels[channel];
                // A combiner takes more outputs than this device has, each 6 dB lower still.
                const std::size_t own = channel % d_settings.group_channels();
                const float gain = std::exp2(float(own) - float(channel));
                for (auto n = std::max(position, start);
                     n < std::min(end, start + std::int64_t(samples.size())); ++n)
                    channels[own][n - position] += gain * samples[std::size_t(n - start)];
            }
        while (!placed.empty() &&
               placed.front().first + std::int64_t(placed.front().second.length()) <= end)
            placed.pop_front();
        each = each->second.own_end + pause_samples < position ? d_senders.erase(each)
                                                               : std::next(each);
    }
}

} // namespace gr::cdds::virtual_usrp
