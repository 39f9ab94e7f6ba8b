// SPDX-License-Identifier: GPL-3.0-or-later
// What a worker of the burst receiver runs on a burst that was found.
#pragma once

#include "dsp/modem/frame_detector.h"
#include "dsp/sync/frame_cleaner.h"

namespace gr::cdds::dsp {

/// Turns one found burst after another into its result, in any format and with any detector.
///
/// It gets the frames while they arrive, and detects as many as the reader needs to find its
/// headers, which alone tell where the burst ends. Then it works in rounds of estimating, detecting
/// and decoding, until every checksum holds.
class burst_decoder {
public:
    /// How far a live receiver has fallen behind.
    enum class load { easy, high, critical };
    struct extra_work {
        bool keeps_details = false;
        bool measures_data = false;
    };

    burst_decoder(const burst_layout& frame, const decoder_settings& settings);

    /// `work` lasts until close().
    void open(const attempt& work, const tuning& tuned, load pressure, extra_work extras);
    /// How many more frames it can use at once; 0 when the burst is over.
    std::size_t frames_wanted() const;
    /// Whether a header promised them.
    bool is_sure() const { return d_outline.is_sure; }
    /// Takes time samples from behind the matched filter, [antenna][frame][n], as scratch.
    void add_frames(sample* samples, std::size_t frames);
    /// Decodes what it can, also if frames are missing.
    burst_result close();

private:
    /// Whether a symbol carries one bit or less, so that rough methods do.
    bool is_low_rate() const;
    bool is_strong() const;
    void find_headers(std::size_t first);
    void find_foreign_format();
    /// Writes the ratios of the frames from `first` on. Round 0 is the search for headers.
    void detect(std::size_t first, bool may_be_rough, unsigned round);
    /// These two return whether nothing is left to decode.
    bool decode_quickly();
    bool run_rounds();
    /// Returns the mean variance that is left in a symbol.
    float feed_back(float damping);
    void measure_data(bool is_decoded);
    bool have_decisions_settled() const;
    void add_details(burst_details& details);
    std::size_t frame_bits() const
    {
        return d_frame.data_indices.size() * d_outline.bits_per_symbol;
    }

    const burst_layout d_frame;
    const std::size_t d_antennas;
    const std::size_t d_max_frames;
    const bool d_keeps_raw_decisions;
    frame_cleaner d_cleaner;
    const std::unique_ptr<frame_detector> d_detector;
    const std::unique_ptr<burst_reader> d_reader;
    const burst_outline& d_outline; ///< the reader's
    const std::vector<std::unique_ptr<burst_reader>> d_foreign_readers;
    std::vector<float> d_llr;    ///< it only grows,
    std::size_t d_llr_count = 0; ///< and holds so many
    std::vector<float> d_priors;
    std::vector<std::uint8_t> d_decisions; ///< of the last round that had no priors

    const attempt* d_work = nullptr;
    burst_result d_result;
    frame_detector::abilities d_abilities;
    bool d_measures_data = false;
    bool d_has_priors = false; ///< the code has spoken to the detector
    unsigned d_rounds = 0;
    float d_damping = 1;
    std::size_t d_frames = 0;
    std::size_t d_heard_frames = 0;     ///< up to the last that was not silent
    std::size_t d_detected_frames = 0;  ///< whose ratios are in the outline's modulation
    std::size_t d_estimated_frames = 0; ///< by the last full channel step
};

} // namespace gr::cdds::dsp
