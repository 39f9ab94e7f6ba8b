// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel/noise.h"
#include "dsp/channel/path_kernels.h"
#include "dsp/channel/tap_player.h"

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
    void set_signal_power(double power);
    /// Acts from the next draw or, if there is none, from the next span, without a jump.
    void set_max_doppler_hz(double hz);
    void set_speed_kmh(double kmh);

    const channel_model& model() const { return d_draw.model(); }
    double noise_power() const { return d_signal_power * d_noise_share; }
    bool is_speed_waiting() const { return d_speed_changed; }
    /// 0 if the next sample is the first of a draw.
    std::uint64_t samples_into_draw() const { return d_samples_into_draw + d_span_used; }
    /// The channel from the next sample until the next draw, without the latency.
    void list_rays(std::vector<ray>& rays);

private:
    void begin_span();
    void end_span();
    void plan_spans();
    void plan_merging();
    void expand_series();
    void render_spans(std::size_t path);
    void correlate(std::size_t path, float* first, std::size_t stride, std::size_t count) const;
    void run(const sample* const* in, sample* const* out, std::size_t done, std::size_t count);

    bool has_series(std::size_t path) const;
    bool has_spans(std::size_t path) const;
    float* series(std::size_t path, std::size_t tx = 0, std::size_t rx = 0);
    float* spans(std::size_t path, std::size_t tx = 0, std::size_t rx = 0);
    float* merged(std::size_t tx, std::size_t rx);

    const fading_kernels d_fading;
    const path_kernels d_paths;
    channel_draw d_draw;
    std::optional<tap_player> d_player;
    double d_signal_power = 1;
    double d_noise_share = 0; ///< of the signal's power
    double d_max_doppler_hz;
    bool d_speed_changed = false;

    std::uint64_t d_draws = 0;
    std::uint64_t d_samples_into_draw = 0; ///< at the start of the span
    std::size_t d_draw_lag_samples = 0;    ///< how far the draw's phases are behind the span
    std::size_t d_series_samples = 0;      ///< 0 if the fading is too fast for a series
    std::size_t d_samples_into_series = 0;
    float d_half_series_radians = 0;
    std::size_t d_span_limit = 0;
    std::size_t d_span_length = 0; ///< 0 between spans
    std::size_t d_span_used = 0;

    std::vector<delay_filter> d_filters;
    std::vector<noise_source> d_noise;
    aligned_vector<float> d_tones;  ///< one span for each path
    aligned_vector<float> d_spans;  ///< [path][tx][rx]
    aligned_vector<float> d_series; ///< [path][tx][rx]
    aligned_vector<float> d_sums;   ///< one span for each rx

    /// Many Jakes paths close together cost less as one filter whose taps vary.
    aligned_vector<float> d_merged;          ///< [tx][rx][lag], series
    std::vector<std::size_t> d_jakes_paths;  ///< by their filters' ends
    std::vector<std::size_t> d_merged_paths; ///< the first few of those
    std::size_t d_first_merged_lag = 0;
    std::size_t d_merged_lags = 0;

    std::size_t d_history;
    std::size_t d_row_floats;
    std::size_t d_line_position;   ///< where the span starts in each line
    aligned_vector<float> d_lines; ///< a delay_line for each input
};

} // namespace gr::cdds::dsp
