// SPDX-License-Identifier: GPL-3.0-or-later
// What both ends of on-air format 2 derive alike: the header, and where each code word lies.
#pragma once

#include "dsp/coding/ldpc_code.h"
#include "dsp/format/format.h"

#include <array>

namespace gr::cdds::dsp::format_2 {

constexpr unsigned version = 2;
constexpr std::size_t header_bytes = 14;
constexpr std::size_t max_packets = 255;
/// In which a packet takes most frames.
constexpr burst_mode slowest_mode{ 1, code_rate::ldpc_1_5 };

struct header {
    unsigned version = format_2::version;
    burst_mode mode;
    unsigned redundancy_version = 0;
    bool ends_file = false; ///< of the last packet
    bool has_list = false;
    std::size_t length = 0; ///< in bytes: of the list if there is one, and else of each packet
    std::size_t frames = 0;
    std::size_t packets = 0;
    std::uint32_t stream = 0;
    std::uint32_t sequence = 0; ///< of the first packet

    std::array<std::uint8_t, header_bytes> to_bytes() const;
    /// Nothing, if the checksum fails or a header of this version names no code.
    static std::optional<header> from_bytes(const std::uint8_t* bytes);
};

/// The header's share of the first frames' data symbols. A short burst sends only its start, and
/// any start that is long enough decodes, so the receiver need not know where the burst ends.
struct header_cells {
    header_cells(std::size_t data_symbols, burst_mode mode);

    std::size_t before(std::size_t frame) const
    {
        return frame ? std::min(total, first + (frame - 1) * later) : 0;
    }
    std::size_t in_frame(std::size_t frame) const { return before(frame + 1) - before(frame); }
    ldpc_shape shape(std::size_t frames) const
    {
        return { 8 * header_bytes, axes * before(frames) };
    }

    unsigned axes; ///< the header's bits in each cell
    std::size_t first;
    std::size_t later;
    std::size_t total;
    std::size_t least; ///< that any burst sends
};

/// What the header, or the list, says of one packet.
struct packet_entry {
    std::size_t length;
    std::uint32_t sequence;
    unsigned redundancy_version;
};

/// One LDPC code block: a packet or the list, or a piece of a long one, and its checksum.
struct word {
    static constexpr std::size_t of_list = SIZE_MAX;

    std::size_t packet; ///< within the burst, or of_list
    std::size_t length; ///< of all that packet
    std::size_t piece;
    std::size_t first_byte;
    std::size_t bytes;
    std::size_t first_cell = 0; ///< among the burst's words
    std::size_t cells = 0;
    ldpc_shape shape;
    std::uint32_t sequence = 0; ///< of its packet; the list has the header's
};

/// The words of one burst, and their places among its data symbols.
class layout {
public:
    explicit layout(std::size_t data_symbols) : d_data_symbols(data_symbols) {}

    /// The fewest frames for a header's mode and list, and these packets.
    std::size_t frames(const header& head, const std::size_t* lengths, std::size_t count) const;

    /// Starts a burst, with the words of its list. Returns false if they do not fit its frames.
    bool start(const header& head);
    /// Adds the packets' words, which share all that is left. Returns false if they do not fit.
    bool add_packets(const std::vector<packet_entry>& packets);
    const std::vector<word>& words() const { return d_words; }

    /// Calls visit(bit of the word, bit of the burst) for each coded bit. A word's first bits
    /// ride on its symbols' signs, which are the safest.
    template <class Visit>
    void for_each_bit(const word& own, Visit visit) const
    {
        const std::uint32_t* places = &d_places[own.first_cell];
        const std::size_t levels = d_header.mode.bits_per_symbol, cells = own.cells;
        // A symbol's bits lie side by side in the burst, so each is fetched from memory once.
        const auto for_each_cell = [&](auto count) {
            for (std::size_t i = 0; i < cells; ++i)
                for (std::size_t level = 0, first = places[i] * std::size_t(count); level < count;
                     ++level)
                    visit(level * cells + i, first + level);
        };
        levels == 2 ? for_each_cell(std::integral_constant<std::size_t, 2>())
                    : for_each_cell(levels);
    }

    /// Writes the bits of the header's cells into those of the burst, as `zero` and `one`.
    template <class T>
    void write_header(T* bits, T zero, T one);

    std::uint32_t checksum(const word& own, const std::uint8_t* bytes) const;
    /// Scrambles a word's bytes and checksum, or undoes that.
    void scramble(const word& own, std::uint8_t* bytes) const;
    bool ends_file(std::size_t packet) const
    {
        return d_header.ends_file && packet + 1 == d_header.packets;
    }

private:
    void spread(const header_cells& reserved);
    std::uint8_t tag_of(const word& own) const;

    std::size_t d_data_symbols;
    header d_header;
    std::vector<word> d_words;
    std::size_t d_used_cells = 0;
    /// For each cell of the words, its index among the burst's data symbols.
    std::vector<std::uint32_t> d_places;
    std::pair<std::size_t, std::size_t> d_places_for; ///< frames, and the header's whole length
    ldpc_code d_header_code;
    std::vector<std::uint8_t> d_header_bits;
};

/// XORs bytes with the scrambling sequence, from its byte `start`.
void scramble(std::size_t start, std::uint8_t* bytes, std::size_t count);

} // namespace gr::cdds::dsp::format_2
