// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/messages.h"

#include "dsp/waveform/constellation.h"

#include <gnuradio/block_detail.h>

namespace gr::cdds {
namespace {

constexpr std::size_t values_per_ray = 6;
constexpr const char* steps_form = "steps must be [[doppler, delay], ...], in whole numbers.";

struct tag_keys {
    pmt::pmt_t steps = pmt::mp("cdds_steps");
    pmt::pmt_t channel = pmt::mp("cdds_channel");
    pmt::pmt_t burst = pmt::mp("cdds_burst");
    pmt::pmt_t preamble = pmt::mp("cdds_preamble");
    pmt::pmt_t iterations = pmt::mp("cdds_iterations");
    pmt::pmt_t gap = pmt::mp("cdds_gap");
    pmt::pmt_t live = pmt::mp("cdds_live");
};

const tag_keys& keys()
{
    static const tag_keys all;
    return all;
}

void collect_numbers(const pmt::pmt_t& value, int depth, std::vector<double>& numbers)
{
    dsp::require(depth <= 2 && numbers.size() <= 2 * max_tx_antennas, steps_form);
    const auto append = [&](const auto& more) {
        numbers.insert(numbers.end(), more.begin(), more.end());
    };
    if (pmt::is_integer(value) || pmt::is_real(value)) {
        numbers.push_back(pmt::to_double(value));
    } else if (pmt::is_s32vector(value)) {
        append(pmt::s32vector_elements(value));
    } else if (pmt::is_s64vector(value)) {
        append(pmt::s64vector_elements(value));
    } else if (pmt::is_f32vector(value)) {
        append(pmt::f32vector_elements(value));
    } else if (pmt::is_f64vector(value)) {
        append(pmt::f64vector_elements(value));
    } else {
        const bool is_tuple = pmt::is_tuple(value);
        dsp::require(is_tuple || pmt::is_vector(value), steps_form);
        for (std::size_t i = 0; i < pmt::length(value); ++i)
            collect_numbers(is_tuple ? pmt::tuple_ref(value, i) : pmt::vector_ref(value, i),
                            depth + 1, numbers);
    }
}

} // namespace

const pmt::pmt_t& steps_tag() { return keys().steps; }
const pmt::pmt_t& channel_tag() { return keys().channel; }
const pmt::pmt_t& burst_tag() { return keys().burst; }
const pmt::pmt_t& preamble_tag() { return keys().preamble; }
const pmt::pmt_t& iterations_tag() { return keys().iterations; }
const pmt::pmt_t& gap_tag() { return keys().gap; }
const pmt::pmt_t& live_tag() { return keys().live; }

long burst_length(const tag_t& tag)
{
    return tag.key == burst_tag() && pmt::is_integer(tag.value)
               ? std::max(pmt::to_long(tag.value), 0L)
               : 0;
}

std::optional<std::pair<std::size_t, std::size_t>>
next_burst(gr::block& block, std::vector<tag_t>& scratch, std::size_t first, std::size_t end)
{
    const std::uint64_t read = block.nitems_read(0);
    block.detail()->get_tags_in_range(scratch, 0, read + first, read + end, burst_tag(),
                                      block.unique_id());
    for (const tag_t& tag : scratch)
        if (const long length = burst_length(tag))
            return { { tag.offset - read, length } };
    return {};
}

pmt::pmt_t figures_to_pmt(const std::map<std::string, double>& values)
{
    pmt::pmt_t dictionary = pmt::make_dict();
    for (const auto& [name, value] : values)
        dictionary = pmt::dict_add(dictionary, pmt::mp(name), pmt::from_double(value));
    return dictionary;
}

bool is_heard(gr::basic_block& block, const char* port)
{
    return !pmt::is_null(block.message_subscribers(pmt::mp(port)));
}

pmt::pmt_t fields_to_pmt(const dsp::report_fields& fields)
{
    struct {
        pmt::pmt_t operator()(std::monostate) { return pmt::PMT_NIL; }
        pmt::pmt_t operator()(bool value) { return pmt::from_bool(value); }
        pmt::pmt_t operator()(std::uint64_t value) { return pmt::from_long(long(value)); }
        pmt::pmt_t operator()(double value) { return pmt::from_double(value); }
        pmt::pmt_t operator()(const std::string& value) { return pmt::mp(value); }
    } convert;
    pmt::pmt_t dictionary = pmt::make_dict();
    for (const auto& [name, value] : fields)
        dictionary = pmt::dict_add(dictionary, pmt::mp(name), std::visit(convert, value));
    return dictionary;
}

std::map<std::string, double> figures_of(const dsp::report_fields& fields)
{
    std::map<std::string, double> values;
    for (const auto& [name, value] : fields)
        if (const auto* count = std::get_if<std::uint64_t>(&value))
            values[name] = double(*count);
        else if (const auto* real = std::get_if<double>(&value))
            values[name] = *real;
        else if (std::holds_alternative<std::monostate>(value))
            values[name] = NAN;
    return values;
}

pmt::pmt_t measurements_to_pmt(const dsp::burst_measurements& burst, const pmt::pmt_t& rx_time)
{
    const pmt::pmt_t measured =
        pmt::dict_add(figures_to_pmt({ { "snr_db", burst.snr_db },
                                       { "carrier_offset_hz", burst.carrier_offset_hz } }),
                      pmt::mp("sample"), pmt::from_long(burst.sample));
    return rx_time ? pmt::dict_add(measured, pmt::mp("rx_time"), rx_time) : measured;
}

pmt::pmt_t view_to_pmt(const pmt::pmt_t& symbols, const pmt::pmt_t& estimate,
                       const pmt::pmt_t& burst)
{
    return pmt::dict_add(pmt::dict_add(burst, pmt::mp("symbols"), symbols), pmt::mp("estimate"),
                         estimate);
}

void publish_packets(gr::basic_block& block, const pmt::pmt_t& burst,
                     const dsp::burst_contents& contents)
{
    for (const dsp::received_packet& packet : contents.packets) {
        const char* port = packet.is_intact ? "packets" : "damaged";
        if (!is_heard(block, port))
            continue;
        pmt::pmt_t metadata = burst;
        const auto add = [&](const char* key, const pmt::pmt_t& value) {
            metadata = pmt::dict_add(metadata, pmt::mp(key), value);
        };
        add("sequence", pmt::from_long(packet.sequence));
        add("end_of_file", pmt::from_bool(packet.ends_file));
        add("burst_bit", pmt::from_long(long(packet.first_bit)));
        add("iterations", pmt::from_long(packet.iterations));
        if (const auto mode = contents.mode; mode && dsp::facts_of(mode->code).format > 1) {
            add("stream", pmt::from_long(packet.stream));
            add("modulation", pmt::mp(dsp::modulations[mode->bits_per_symbol / 2].name));
            add("code", pmt::mp(dsp::facts_of(mode->code).name));
        }
        block.message_port_pub(
            pmt::mp(port),
            pmt::cons(metadata, pmt::init_u8vector(packet.payload.size(), packet.payload)));
    }
}

void listen_for_steps(gr::basic_block& block, gr::logger& log, std::atomic<std::uint64_t>& refused,
                      std::function<void(const std::vector<cell>&)> set_steps)
{
    block.message_port_register_in(pmt::mp("steps"));
    block.set_msg_handler(pmt::mp("steps"), [&, set_steps](const pmt::pmt_t& message) {
        try {
            set_steps(steps_from_pmt(message));
        } catch (const std::invalid_argument& error) {
            ++refused;
            log.error("kept the old steps: {:s}", error.what());
        }
    });
}

pmt::pmt_t steps_to_pmt(const std::vector<cell>& steps)
{
    std::vector<std::int32_t> numbers;
    for (const cell step : steps)
        numbers.insert(numbers.end(), { step.doppler, step.delay });
    return pmt::init_s32vector(numbers.size(), numbers);
}

std::vector<cell> steps_from_pmt(const pmt::pmt_t& message)
{
    std::vector<double> numbers;
    collect_numbers(pmt::is_pair(message) ? pmt::cdr(message) : message, 0, numbers);
    dsp::require(numbers.size() % 2 == 0, steps_form);
    for (const double number : numbers)
        dsp::require(number == std::round(number) && std::abs(number) < 1e9, steps_form);

    std::vector<cell> steps;
    for (std::size_t i = 0; i < numbers.size(); i += 2)
        steps.push_back({ int(numbers[i]), int(numbers[i + 1]) });
    return steps;
}

pmt::pmt_t channel_to_pmt(double noise_power, const std::vector<dsp::ray>& rays)
{
    std::size_t length = 1 + values_per_ray * rays.size();
    const pmt::pmt_t value = pmt::make_f64vector(length, noise_power);
    double* next = pmt::f64vector_writable_elements(value, length) + 1;
    for (const dsp::ray& ray : rays)
        for (const double number :
             { double(ray.tx), double(ray.rx), ray.delay_samples, ray.doppler_cycles_per_sample,
               ray.gain.real(), ray.gain.imag() })
            *next++ = number;
    return value;
}

double channel_from_pmt(const pmt::pmt_t& value, std::vector<dsp::ray>& rays)
{
    dsp::require(pmt::is_f64vector(value) && pmt::length(value) % values_per_ray == 1,
                 "a cdds_channel tag must hold the noise power, then six numbers for each ray.");
    std::size_t length = 0;
    const double* numbers = pmt::f64vector_elements(value, length);
    rays.clear();
    for (const double* at = numbers + 1; at != numbers + length; at += values_per_ray)
        rays.push_back({ std::size_t(dsp::in_range("a ray's tx", at[0], 0, max_tx_antennas)),
                         std::size_t(dsp::in_range("a ray's rx", at[1], 0, max_rx_antennas)),
                         at[2],
                         at[3],
                         { at[4], at[5] } });
    return numbers[0];
}

} // namespace gr::cdds
