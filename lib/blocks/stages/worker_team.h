// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace gr::cdds {

/// Runs one job on the caller's thread, as worker 0, and on helpers that wait in between.
/// The job shares out its own work, so a helper that wakes too late is not waited for.
class worker_team {
public:
    using job = std::function<void(std::size_t worker)>;

    explicit worker_team(std::size_t workers)
    {
        for (std::size_t worker = 1; worker < workers; ++worker)
            d_helpers.emplace_back([this, worker] { help(worker); });
    }

    ~worker_team()
    {
        {
            const std::lock_guard lock(d_mutex);
            d_is_closing = true;
        }
        d_has_job.notify_all();
        for (std::thread& helper : d_helpers)
            helper.join();
    }

    void run(const job& work)
    {
        std::unique_lock lock(d_mutex);
        d_job = &work;
        ++d_round;
        lock.unlock();
        d_has_job.notify_all();
        work(0);
        lock.lock();
        d_job = nullptr;
        d_is_idle.wait(lock, [&] { return !d_busy; });
    }

private:
    void help(std::size_t worker)
    {
        std::unique_lock lock(d_mutex);
        for (std::uint64_t done = 0;;) {
            d_has_job.wait(lock, [&] { return d_is_closing || (d_job && d_round != done); });
            if (d_is_closing)
                return;
            const job& work = *d_job;
            done = d_round;
            ++d_busy;
            lock.unlock();
            work(worker);
            lock.lock();
            if (!--d_busy)
                d_is_idle.notify_one();
        }
    }

    std::mutex d_mutex;
    std::condition_variable d_has_job;
    std::condition_variable d_is_idle;
    const job* d_job = nullptr;
    std::uint64_t d_round = 0;
    std::size_t d_busy = 0;
    bool d_is_closing = false;
    std::vector<std::thread> d_helpers;
};

} // namespace gr::cdds
