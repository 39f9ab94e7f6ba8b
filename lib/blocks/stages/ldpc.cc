// SPDX-License-Identifier: GPL-3.0-or-later
// The LDPC encoder and decoder as blocks.
#include "blocks/ports.h"
#include "dsp/coding/ldpc_decoder.h"

#include <gnuradio/cdds/ldpc_blocks.h>

namespace gr::cdds {
namespace {

class ldpc_encoder_impl : public ldpc_encoder {
public:
    explicit ldpc_encoder_impl(dsp::ldpc_code code)
        : ldpc_encoder("ldpc_encoder", { { 1 }, code.shape.plain_bits },
                       { { 1 }, code.shape.coded_bits }, tag_route::per_port),
          d_code(std::move(code))
    {
    }

private:
    int process(int words, const gr_vector_const_void_star& in,
                const gr_vector_void_star& out) override
    {
        for (int word = 0; word < words; ++word) {
            const auto* bits = frame_at<std::uint8_t>(in[0], word, d_code.shape.plain_bits);
            if (const auto fault = fault_in_bits(bits, d_code.shape.plain_bits)) {
                refuse(*fault);
                return word;
            }
            d_code.encode(bits, frame_at<std::uint8_t>(out[0], word, d_code.shape.coded_bits));
        }
        return words;
    }

    dsp::ldpc_code d_code;
};

class ldpc_decoder_impl : public ldpc_decoder {
public:
    ldpc_decoder_impl(const dsp::ldpc_code& code, unsigned max_iterations)
        : ldpc_decoder("ldpc_decoder", { { sizeof(float) }, code.shape.coded_bits },
                       { { 1 }, code.shape.plain_bits }, tag_route::per_port),
          d_max_iterations(dsp::in_range("max_iterations", max_iterations, 1, 1000))
    {
        d_decoder.start(code.shape);
    }

    std::uint64_t failed_words() const override { return d_failed_words; }

private:
    int process(int words, const gr_vector_const_void_star& in,
                const gr_vector_void_star& out) override
    {
        const dsp::ldpc_shape& shape = d_decoder.code().shape;
        for (int word = 0; word < words; ++word)
            d_failed_words += !d_decoder.decode_alone(
                frame_at<float>(in[0], word, shape.coded_bits), d_max_iterations,
                frame_at<std::uint8_t>(out[0], word, shape.plain_bits));
        return words;
    }

    const unsigned d_max_iterations;
    dsp::ldpc_decoder d_decoder;
    std::atomic<std::uint64_t> d_failed_words = 0;
};

} // namespace

ldpc_encoder::sptr ldpc_encoder::make(std::size_t plain_bits, std::size_t coded_bits,
                                      std::optional<unsigned> graph, unsigned redundancy_version)
{
    return make_block<ldpc_encoder_impl>(
        dsp::ldpc_code(dsp::ldpc_shape_for(plain_bits, coded_bits, graph, redundancy_version)));
}

ldpc_decoder::sptr ldpc_decoder::make(std::size_t plain_bits, std::size_t coded_bits,
                                      std::optional<unsigned> graph, unsigned redundancy_version,
                                      unsigned max_iterations)
{
    return make_block<ldpc_decoder_impl>(
        dsp::ldpc_code(dsp::ldpc_shape_for(plain_bits, coded_bits, graph, redundancy_version)),
        max_iterations);
}

} // namespace gr::cdds
