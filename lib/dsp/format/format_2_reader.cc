// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/coding/bits.h"
#include "dsp/format/format_2.h"
#include "dsp/thresholds.h"

namespace gr::cdds::dsp::format_2 {
namespace {

/// The ratio of a bit that is known.
constexpr float certain = 1e4f;
/// The further bits of a large constellation disturb the signs more than their ratios say.
constexpr float surest_header_ratio = 6;

} // namespace

std::size_t header_reader::max_frames() const
{
    const header_cells reserved(d_data_symbols, kinds[0]);
    return 1 + round_up(reserved.total - reserved.first, reserved.later) / reserved.later;
}

std::optional<header> header_reader::read(const float* llr, std::size_t levels, std::size_t frames)
{
    for (std::size_t kind = 0; kind < std::size(kinds); ++kind) {
        const header_cells reserved(d_data_symbols, kinds[kind]);
        if (reserved.axes > levels || reserved.before(frames) < reserved.least)
            continue;
        d_llr.clear();
        for (std::size_t frame = 0; frame < frames; ++frame)
            for (std::size_t cell = 0; cell < reserved.in_frame(frame); ++cell) {
                const float* signs = llr + (frame * d_data_symbols + cell) * levels;
                d_llr.insert(d_llr.end(), signs, signs + reserved.axes);
            }
        const float size =
            std::sqrt(std::inner_product(d_llr.begin(), d_llr.end(), d_llr.begin(), 0.f) /
                      float(d_llr.size()));
        for (float& ratio : d_llr)
            ratio *= std::min(1.f, surest_header_ratio / size);
        ldpc_decoder& decoder = d_decoders[kind];
        decoder.start(reserved.shape(frames));
        std::array<std::uint8_t, 8 * header_bytes> plain;
        // A checksum of 16 bits is too weak alone, so the parity checks must hold too.
        if (!decoder.decode_alone(d_llr.data(), ldpc_decoder::usual_iterations, plain.data()))
            continue;
        std::array<std::uint8_t, header_bytes> bytes;
        pack_bits(plain.data(), header_bytes, bytes.data());
        scramble(0, bytes.data(), header_bytes);
        if (const auto head = header::from_bytes(bytes.data()))
            return head;
    }
    return {};
}

reader::reader(const burst_layout& frame)
    : d_data_symbols(frame.data_indices.size()),
      d_bits_per_symbol(frame.bits_per_symbol),
      d_max_frames(max_burst_frames(frame)),
      d_header_reader(frame),
      d_layout(d_data_symbols)
{
}

void reader::start()
{
    d_is_open = true;
    d_is_list_read = false;
    d_outline = { 2, {}, 1 };
    d_header.reset();
    d_foreign_format.reset();
    d_station_record.reset();
    d_pushed.clear();
}

bool reader::read_headers(const float* llr, std::size_t, std::size_t frames)
{
    return find_header(llr, 2, frames);
}

bool reader::find_header(const float* llr, std::size_t levels, std::size_t frames)
{
    const auto head = d_header_reader.read(llr, levels, frames);
    d_outline.seeks_header = !head && frames < d_header_reader.max_frames();
    d_outline.frames = d_outline.seeks_header ? frames + 1 : 0;
    if (head && head->version != version)
        d_foreign_format = head->version;
    if (!head || d_foreign_format || head->frames > d_max_frames || !d_layout.start(*head) ||
        !(head->has_list || d_layout.add_packets(burst_list::implied_by(*head).packets)))
        return head.has_value();
    d_header = head;
    d_outline = { head->mode.bits_per_symbol, head->mode.code, head->frames, true, false, true };
    d_is_list_read = !head->has_list;
    start_words(0);
    return true;
}

std::optional<unsigned> reader::version_in(const float* llr, unsigned bits_per_symbol)
{
    // The header rides on the signs, which are all that QPSK has.
    const auto head = bits_per_symbol == 2 ? d_header_reader.read(llr, 2, 1) : std::nullopt;
    return head ? std::optional(head->version) : std::nullopt;
}

void reader::start_words(std::size_t first)
{
    const auto& words = d_layout.words();
    while (d_states.size() < words.size())
        d_states.push_back({ ldpc_decoder(d_kernels), {} });
    for (std::size_t i = first; i < words.size(); ++i) {
        ldpc_shape shape = words[i].shape;
        auto& earlier = d_states[i].earlier;
        earlier = combines() ? d_soft_bits->recall(name_of(words[i]), shape) : std::nullopt;
        if (earlier)
            shape = { shape.plain_bits, earlier->llr.size(), shape.graph };
        d_states[i].decoder.start(shape);
        d_states[i].bytes.assign(words[i].bytes + checksum_bytes, 0);
        d_states[i].round = 0;
        d_states[i].has_passed = false;
    }
}

bool reader::passes(const word& own, word_state& state)
{
    d_plain.resize(own.shape.plain_bits);
    state.decoder.decide(d_plain.data());
    pack_bits(d_plain.data(), state.bytes.size(), state.bytes.data());
    d_layout.scramble(own, state.bytes.data());
    return big_endian(&state.bytes[own.bytes], checksum_bytes) ==
           d_layout.checksum(own, state.bytes.data());
}

void reader::read_list()
{
    const std::size_t list_words = d_layout.words().size();
    std::vector<std::uint8_t> bytes;
    for (std::size_t i = 0; i < list_words; ++i)
        bytes.insert(bytes.end(), d_states[i].bytes.begin(),
                     d_states[i].bytes.end() - checksum_bytes);
    burst_list list = burst_list::from_bytes(*d_header, bytes);
    d_station_record = std::move(list.station_record);
    d_layout.add_packets(list.packets);
    start_words(list_words);
}

bool reader::decode(const float* llr, std::size_t frames, unsigned round, bool is_last)
{
    bool has_all_passed = true;
    for (std::size_t i = 0; i < d_layout.words().size(); ++i) {
        const word& own = d_layout.words()[i];
        word_state& state = d_states[i];
        if (state.has_passed)
            continue;
        d_word.resize(own.shape.coded_bits);
        d_layout.for_each_bit(
            own, [llr, to = d_word.data()](std::size_t bit, std::size_t at) { to[bit] = llr[at]; });
        if (combines())
            state.llr = d_word;
        if (state.earlier) {
            d_word = state.earlier->llr;
            for (std::size_t bit = 0; bit < state.llr.size(); ++bit)
                d_word[state.earlier->place_of(bit)] += state.llr[bit];
        }
        state.decoder.load(d_word.data());
        state.round = round;
        state.has_passed =
            state.decoder.decode(is_last ? ldpc_decoder::usual_iterations : round_iterations,
                                 is_last ? 0 : round_patience, [&] { return passes(own, state); });
        has_all_passed &= state.has_passed;
    }
    if (!has_all_passed || std::exchange(d_is_list_read, true))
        return has_all_passed;
    read_list();
    return decode(llr, frames, round, is_last);
}

bool reader::write_extrinsic(float* llr)
{
    d_layout.write_header(llr, -certain, certain);
    for (std::size_t i = 0; i < d_layout.words().size(); ++i) {
        const word& own = d_layout.words()[i];
        word_state& state = d_states[i];
        d_word.resize(state.decoder.code().shape.coded_bits);
        if (state.has_passed) {
            d_plain.resize(own.shape.plain_bits);
            d_coded.resize(d_word.size());
            state.decoder.decide(d_plain.data());
            state.decoder.code().encode(d_plain.data(), d_coded.data());
            std::transform(d_coded.begin(), d_coded.end(), d_word.begin(),
                           [](std::uint8_t bit) { return 2 * certain * bit - certain; });
        } else {
            state.decoder.write_extrinsic(d_word.data());
        }
        if (state.earlier) // to this try, the earlier ones are part of what the code says
            d_layout.for_each_bit(own, [&](std::size_t bit, std::size_t at) {
                const std::size_t place = state.earlier->place_of(bit);
                llr[at] = d_word[place] + (state.has_passed ? 0 : state.earlier->llr[place]);
            });
        else
            d_layout.for_each_bit(own,
                                  [llr, from = d_word.data()](std::size_t bit, std::size_t at) {
                                      llr[at] = from[bit];
                                  });
    }
    return true;
}

void reader::push(const float* llr, std::size_t count, unsigned, burst_contents& found)
{
    const std::size_t frame_bits = d_data_symbols * d_bits_per_symbol;
    for (std::size_t take; d_is_open && count; llr += take, count -= take) {
        take = std::min(count, frame_bits - d_pushed.size() % frame_bits);
        d_pushed.insert(d_pushed.end(), llr, llr + take);
        if (d_pushed.size() % frame_bits)
            break;
        const std::size_t frames = d_pushed.size() / frame_bits;
        if (d_outline.seeks_header)
            find_header(d_pushed.data(), d_bits_per_symbol, frames);
        if (frames >= d_outline.frames)
            finish(found);
    }
}

void reader::finish(burst_contents& found)
{
    if (!std::exchange(d_is_open, false))
        return;
    found.foreign_format = d_foreign_format;
    if (!d_header) {
        found.headers_failed += !d_foreign_format;
        return;
    }
    ++found.headers_good;
    found.mode = d_header->mode;
    found.stream = d_header->stream;
    if (!d_pushed.empty() && d_header->mode.bits_per_symbol == d_bits_per_symbol) {
        d_pushed.resize(d_header->frames * d_data_symbols * d_bits_per_symbol);
        decode(d_pushed.data(), d_header->frames, 1, true);
    }

    const std::size_t earlier = found.packets.size();
    for (std::size_t i = 0; i < d_layout.words().size(); ++i) {
        const word& own = d_layout.words()[i];
        const word_state& state = d_states[i];
        if (own.packet == word::of_list || !state.round)
            continue;
        if (!own.piece)
            found.packets.push_back({ { {},
                                        own.sequence,
                                        d_header->stream,
                                        d_layout.ends_file(own.packet),
                                        own.shape.redundancy_version },
                                      true });
        received_packet& packet = found.packets.back();
        packet.payload.insert(packet.payload.end(), state.bytes.begin(),
                              state.bytes.end() - checksum_bytes);
        packet.is_intact &= state.has_passed;
        packet.checksum ^= big_endian(&state.bytes[own.bytes], checksum_bytes);
        packet.iterations = std::max(packet.iterations, state.round);
    }
    found.packets_unread += d_header->packets - (found.packets.size() - earlier);
    found.station_record = d_station_record;
    // The pieces that passed are kept too, since the next try may not decode alone.
    for (std::size_t i = 0; combines() && i < d_layout.words().size(); ++i)
        if (const word& own = d_layout.words()[i];
            own.packet != word::of_list && !found.packets[earlier + own.packet].is_intact)
            d_soft_bits->keep(name_of(own), own.shape, d_states[i].llr);
}

} // namespace gr::cdds::dsp::format_2
