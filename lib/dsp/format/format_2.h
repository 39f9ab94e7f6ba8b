// SPDX-License-Identifier: GPL-3.0-or-later
// On-air format 2: one header for the burst, and LDPC words that are each spread over all of it.
#pragma once

#include "dsp/coding/ldpc_decoder.h"
#include "dsp/format/format_2_list.h"
#include "dsp/format/soft_store.h"

namespace gr::cdds::dsp::format_2 {

constexpr std::size_t max_record_bytes = 512;

/// What a station adds to a burst, which then may have no packets, or any within reach of its
/// first.
struct station_part {
    std::uint32_t stream = 0;
    std::vector<std::uint8_t> record;
    bool has_repeats = false; ///< so that frames() leaves room for the packets' numbers
};

class writer : public burst_writer {
public:
    explicit writer(const burst_layout& frame);

    std::size_t frames(burst_mode mode, const std::size_t* lengths,
                       std::size_t count) const override;
    std::size_t max_packets() const override { return format_2::max_packets; }
    bool can_follow(const packet& last, const packet& next) const override
    {
        return !last.ends_file && next.stream == last.stream && next.sequence == last.sequence + 1;
    }
    void write(burst_mode mode, const std::vector<packet>& packets,
               std::vector<std::uint8_t>& bits) override;
    void rewrite(const burst_contents& heard, std::vector<std::uint8_t>& bits) override;

    std::optional<station_part> station; ///< for the bursts from now on

private:
    /// The fewest, or those that come nearest to the frame's payload rate.
    std::size_t frames_for(const header& head, const std::size_t* lengths) const;

    burst_layout d_frame;
    std::size_t d_data_symbols;
    layout d_layout;
    std::size_t d_most_frames;      ///< that a receiver takes
    std::vector<ldpc_code> d_codes; ///< of each word, kept since bursts are often alike
    std::vector<std::size_t> d_lengths;
    std::vector<std::uint8_t> d_bytes;
    std::vector<std::uint8_t> d_plain;
    std::vector<std::uint8_t> d_coded;
};

/// Finds the header in the first frames of a burst whose mode and length are unknown.
class header_reader {
public:
    explicit header_reader(const burst_layout& frame) : d_data_symbols(frame.data_indices.size()) {}

    /// The most frames that hold part of a header.
    std::size_t max_frames() const;
    /// `llr` has `levels` ratios for each data symbol of `frames` frames, the signs' first.
    std::optional<header> read(const float* llr, std::size_t levels, std::size_t frames);

private:
    /// One mode for each way in which a header is sent.
    static constexpr burst_mode kinds[] = { { 2, code_rate::ldpc_1_2 },
                                            { 2, code_rate::ldpc_1_5 },
                                            { 1, code_rate::ldpc_1_5 } };

    std::size_t d_data_symbols;
    ldpc_decoder d_decoders[std::size(kinds)];
    std::vector<float> d_llr;
};

class reader : public burst_reader {
public:
    explicit reader(const burst_layout& frame);

    void start() override;
    bool read_headers(const float* llr, std::size_t first, std::size_t frames) override;
    bool decode(const float* llr, std::size_t frames, unsigned round, bool is_last) override;
    bool write_extrinsic(float* llr) override;
    void push(const float* llr, std::size_t count, unsigned iterations,
              burst_contents& found) override;
    void finish(burst_contents& found) override;
    void combine_in(std::shared_ptr<soft_store> soft_bits) override { d_soft_bits = soft_bits; }
    std::optional<unsigned> version_in(const float* llr, unsigned bits_per_symbol) override;

private:
    struct word_state {
        ldpc_decoder decoder;
        std::vector<std::uint8_t> bytes; ///< with the checksum
        unsigned round = 0;              ///< the last that worked on it
        bool has_passed = false;
        std::vector<float> llr = {}; ///< of this try, in the last round
        /// With these, the decoder's word is the circular buffer and no longer the bits sent.
        std::optional<earlier_tries> earlier = {};
    };

    /// As header_reader::read().
    bool find_header(const float* llr, std::size_t levels, std::size_t frames);
    void start_words(std::size_t first);
    bool passes(const word& own, word_state& state);
    void read_list();
    bool combines() const { return d_soft_bits && d_station_record; }
    soft_store::word_name name_of(const word& own) const
    {
        return { d_header->stream, own.sequence, own.piece };
    }

    const ldpc_kernels d_kernels = best_ldpc_kernels();
    std::shared_ptr<soft_store> d_soft_bits;
    std::size_t d_data_symbols;
    unsigned d_bits_per_symbol;
    std::size_t d_max_frames;
    header_reader d_header_reader;
    layout d_layout;
    bool d_is_open = false;
    bool d_is_list_read = false;
    std::optional<header> d_header;
    std::optional<unsigned> d_foreign_format;
    std::optional<std::vector<std::uint8_t>> d_station_record;
    std::vector<word_state> d_states;
    std::vector<float> d_pushed;
    std::vector<float> d_word;
    std::vector<std::uint8_t> d_plain;
    std::vector<std::uint8_t> d_coded;
};

} // namespace gr::cdds::dsp::format_2
