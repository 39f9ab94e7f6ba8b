// SPDX-License-Identifier: GPL-3.0-or-later
// LDPC-coded BPSK through the emulator and a radio's faults, with two frame blocks of its own.
#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/cdds/channel_emulator.h>
#include <gnuradio/cdds/ldpc_blocks.h>
#include <gnuradio/cdds/radio_faults.h>
#include <gnuradio/top_block.h>

#include <iostream>
#include <random>

namespace cdds = gr::cdds;

constexpr std::size_t plain_bits = 1000, coded_bits = 2000;

/// Applies a function to each item of a code word.
template <class In, class Out>
class each_item : public cdds::frame_block {
public:
    explicit each_item(Out (*function)(In))
        : frame_block("each_item", { { sizeof(In) }, coded_bits }, { { sizeof(Out) }, coded_bits },
                      tag_route::per_port),
          d_function(function)
    {
    }

private:
    int process(int words, const gr_vector_const_void_star& in,
                const gr_vector_void_star& out) override
    {
        const auto* first = static_cast<const In*>(in[0]);
        std::transform(first, first + words * coded_bits, static_cast<Out*>(out[0]), d_function);
        return words;
    }

    Out (*const d_function)(In);
};

int main()
{
    std::vector<std::uint8_t> bits(20 * plain_bits);
    std::generate(bits.begin(), bits.end(),
                  [random = std::mt19937()]() mutable { return random() % 2; });

    cdds::channel_model channel;
    cdds::path_model& path = channel.paths.emplace_back();
    path.law = cdds::gain_law::fixed;
    path.gains = { 1 };
    cdds::fault_settings faults;
    faults.gains = { 1 };
    faults.skew_samples = { 0 };
    faults.iq_gain_db = 0.5;

    const auto sink = gr::blocks::vector_sink_b::make();
    const std::vector<gr::basic_block_sptr> chain = {
        gr::blocks::vector_source_b::make(bits),
        cdds::ldpc_encoder::make(plain_bits, coded_bits),
        gnuradio::make_block_sptr<each_item<std::uint8_t, cdds::sample>>(
            [](std::uint8_t bit) { return cdds::sample(bit ? 1 : -1); }),
        cdds::channel_emulator::make(channel, /*snr_db=*/0, /*seed=*/1),
        cdds::radio_faults::make(faults),
        gnuradio::make_block_sptr<each_item<cdds::sample, float>>(
            [](cdds::sample heard) { return 4 * heard.real(); }),
        cdds::ldpc_decoder::make(plain_bits, coded_bits),
        sink
    };
    const auto graph = gr::make_top_block("coded_link");
    for (std::size_t i = 1; i < chain.size(); ++i)
        graph->connect(chain[i - 1], 0, chain[i], 0);
    graph->run();

    const bool is_whole = sink->data() == bits;
    std::cout << (is_whole ? "all bits arrived" : "bits are wrong") << '\n';
    return !is_whole;
}
