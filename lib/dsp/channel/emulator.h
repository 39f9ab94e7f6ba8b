// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel/fading_kernels.h"
#include "dsp/channel/noise.h"

namespace gr::cdds::dsp {

/// Runs sample streams through a drawn channel and adds noise.
///
/// Time is cut into spans that depend on the sample count alone. Each span's gains are
/// computed when it starts, so the output is the same however the input is cut.
class emulator {
public:
    /// The noise has the power signal_power · 10^(−snr_db/10); an infinite SNR has none.
    emulator(const channel_model& model, double snr_db, double signal_power, std::uint64_t seed);

    void process(const sample* const* in, sample* const* out, std::size_t count);

    /// The next sample starts a new draw.
    void redraw();

    void set_snr_db(double snr_db);
    /// Acts from the next draw or, if there is none, from the next span, without a jump.
    void set_max_doppler_hz(double hz);
    void set_speed_kmh(double kmh);

    const channel_model& model() const { return d_draw.model(); }
    double noise_power() const { return d_noise_power; }
    /// 0 if the next sample is the first of a draw.
    std::uint64_t samples_into_draw() const { return d_samples_into_draw + d_span_used; }
    /// The channel from the next sample until the next draw, without the latency.
    void list_rays(std::vector<ray>& rays);

private:
    void begin_span();
    void end_span();
    void plan_merging();
    bool is_merged(std::size_t path) const;
    void render_gains(std::size_t path);
    float* merged(std::size_t tx, std::size_t rx);
    void run(const sample* const* in, sample* const* out, std::size_t done, std::size_t count);
    float* gains(std::size_t path, std::size_t tx, std::size_t rx);

    const fading_kernels d_kernels;
    channel_draw d_draw;
    const double d_signal_power;
    double d_noise_power = 0;
    double d_max_doppler_hz;
    bool d_speed_changed = false;

    std::uint64_t d_draws = 0;
    std::uint64_t d_samples_into_draw = 0; ///< at the start of the span
    std::size_t d_smooth_span = 0;
    std::size_t d_span_limit = 0;
    std::size_t d_span_length = 0; ///< 0 between spans
    std::size_t d_span_used = 0;

    std::vector<delay_filter> d_filters;
    std::vector<noise_source> d_noise;
    aligned_vector<float> d_tones; ///< one span for each path
    aligned_vector<float> d_gains; ///< one span for each path, tx and rx
    aligned_vector<float> d_sums;  ///< one span for each rx

    /// Many Jakes paths close together cost less as one filter whose taps vary.
    aligned_vector<float> d_merged; ///< [tx][rx][lag], cubics
    std::size_t d_first_merged_lag = 0;
    std::size_t d_merged_lags = 0; ///< 0 if each path is filtered alone

    std::size_t d_history;
    std::size_t d_line_length;
    std::size_t d_line_position;   ///< where the span starts in each line
    aligned_vector<float> d_lines; ///< each input's real parts, then its imaginary parts
};

} // namespace gr::cdds::dsp
