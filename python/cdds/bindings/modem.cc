// SPDX-License-Identifier: GPL-3.0-or-later
// The burst modem: on arrays, and as the two blocks.
#include "batch.h"
#include "own_stages.h"

#include "blocks/packet/byte_blocks.h"
#include "dsp/format/format_2.h"
#include "dsp/modem/burst_receiver.h"
#include "dsp/modem/burst_transmitter.h"
#include "dsp/waveform/constellation.h"

namespace gr::cdds::bindings {
namespace {

using namespace py::literals;
using word = std::optional<std::string>;

burst_layout frame_of(py::handle settings) { return read_burst_frame(settings.attr("frame")); }

/// From Python's TxSettings.
sender_settings read_sender(py::handle source, const stage_failure::sptr& failure = {})
{
    const burst_layout frame = frame_of(source);
    return { frame, domain_named(source.attr("domain").cast<std::string>()),
             source.attr("phase_compensation").cast<bool>(), source.attr("level").cast<float>(),
             precoder_from(source.attr("own_precoder"), frame, failure) };
}

/// From a list, or a dictionary by the packets' numbers.
dsp::payload_source payloads_from(const py::object& given)
{
    const auto known = std::make_shared<std::map<std::uint32_t, std::vector<std::uint8_t>>>();
    const py::dict by_number = py::isinstance<py::dict>(given)
                                   ? given
                                   : py::module_::import("builtins").attr("enumerate")(given);
    for (const auto& [number, payload] : by_number) {
        const std::string bytes = payload.cast<std::string>();
        (*known)[number.cast<std::uint32_t>()].assign(bytes.begin(), bytes.end());
    }
    return [known](std::uint32_t sequence, std::size_t) {
        const auto found = known->find(sequence);
        return found == known->end() ? std::vector<std::uint8_t>() : found->second;
    };
}

/// From Python's RxSettings.
dsp::decoder_settings read_decoder(const burst_layout& frame, py::handle source, bool combines,
                                   const stage_failure::sptr& failure = {})
{
    dsp::decoder_settings settings;
    settings.rx_antennas = source.attr("rx_antennas").cast<std::size_t>();
    settings.detector = detector_named(
        source.attr("detector").cast<std::string>(), source.attr("max_iterations").cast<unsigned>(),
        source.attr("damping").cast<float>(), source.attr("max_paths").cast<std::size_t>());
    settings.detector.workers = source.attr("workers").cast<std::size_t>();
    settings.detector.is_live = source.attr("live").cast<std::optional<bool>>().value_or(false);
    settings.threshold = source.attr("threshold").cast<float>();
    if (!source.attr("design").is_none())
        settings.design = read_design(source.attr("design"));
    settings.estimate =
        estimator_from(source.attr("own_estimator"), frame, settings.rx_antennas, failure);
    settings.detect =
        detector_from(source.attr("own_detector"), frame, settings.rx_antennas, failure);
    if (source.attr("pattern").cast<bool>())
        settings.known_payload = dsp::pattern_payload;
    if (const py::object payloads = source.attr("payloads"); !payloads.is_none())
        settings.known_payload = payloads_from(payloads);
    if (combines)
        settings.soft_bits = std::make_shared<dsp::soft_store>();
    return settings;
}

template <class Receiver>
py::dict report_of(const Receiver& receiver, std::optional<std::uint64_t> packets_sent)
{
    const dsp::link_report report = receiver.report(packets_sent);
    py::dict values;
    for (const auto& [name, value] : report.fields())
        values[name] = value;
    values["missing_ranges"] = report.packets.missing_ranges;
    return values;
}

py::bytes bytes_of(const std::vector<std::uint8_t>& values)
{
    return { reinterpret_cast<const char*>(values.data()), values.size() };
}

void bind_results(py::module_& module)
{
    using packet = dsp::received_packet;
    py::class_<packet>(module, "Packet", "A packet of a BurstResult, intact or damaged.")
        .def_property_readonly("payload", [](const packet& self) { return bytes_of(self.payload); })
        .def_readonly("sequence", &packet::sequence)
        .def_readonly("stream", &packet::stream)
        .def_readonly("end_of_file", &packet::ends_file)
        .def_readonly("is_intact", &packet::is_intact)
        .def_readonly("burst_bit", &packet::first_bit)
        .def_readonly("iterations", &packet::iterations);

    using result = dsp::burst_result;
    const auto measured = [](auto field) {
        return [field](const result& self) { return self.measurements.*field; };
    };
    const auto detail = [](auto field, bool has_antennas) {
        return [=](const result& self) -> py::object {
            if (!self.details || (*self.details.*field).empty())
                return py::none();
            const auto& values = *self.details.*field;
            shape axes{ self.frames };
            if (has_antennas)
                axes.push_back(self.noise_powers.size());
            axes.push_back(values.size() / element_count(axes));
            return py::array(axes, values.data());
        };
    };
    py::class_<result>(module, "BurstResult", "All that is known of one received burst.")
        .def_property_readonly("packets", [](const result& self) { return self.packets; })
        .def_property_readonly("payloads",
                               [](const result& self) {
                                   py::list intact;
                                   for (const packet& each : self.packets)
                                       if (each.is_intact)
                                           intact.append(bytes_of(each.payload));
                                   return intact;
                               })
        .def_property_readonly("stream", [](const result& self) { return self.stream; })
        .def_property_readonly("station_record",
                               [](const result& self) {
                                   return self.station_record
                                              ? py::object(bytes_of(*self.station_record))
                                              : py::none();
                               })
        .def_readonly("is_dropped", &result::is_dropped)
        .def_readonly("is_cut_off", &result::is_cut_off)
        .def_readonly("follows_gap", &result::follows_gap)
        .def_property_readonly("data_snr_db",
                               [](const result& self) {
                                   const auto& powers = self.data_powers;
                                   return powers ? 10 * std::log10(powers->signal / powers->noise)
                                                 : NAN;
                               })
        .def_readonly("raw_bits", &result::raw_bits)
        .def_readonly("raw_bit_errors", &result::raw_bit_errors)
        .def_readonly("frames", &result::frames)
        .def_readonly("noise_power", &result::noise_powers)
        .def_readonly("signal_power", &result::signal_powers)
        .def_readonly("device_seconds", &result::device_seconds)
        .def_property_readonly("sample", measured(&dsp::burst_measurements::sample))
        .def_property_readonly("snr_db", measured(&dsp::burst_measurements::snr_db))
        .def_property_readonly("carrier_offset_hz",
                               measured(&dsp::burst_measurements::carrier_offset_hz))
        .def_property_readonly(
            "modulation",
            [](const result& self) {
                return self.mode ? word(dsp::modulations[self.mode->bits_per_symbol / 2].name)
                                 : word();
            })
        .def_property_readonly("code",
                               [](const result& self) {
                                   return self.mode ? word(dsp::facts_of(self.mode->code).name)
                                                    : word();
                               })
        .def_property_readonly("received", detail(&dsp::burst_details::received, true))
        .def_property_readonly("estimates", detail(&dsp::burst_details::estimates, true))
        .def_property_readonly("_timings", detail(&dsp::burst_details::timings, false))
        .def_property_readonly("symbols", detail(&dsp::burst_details::symbols, false))
        .def_property_readonly("llr", detail(&dsp::burst_details::llr, false));
}

struct array_transmitter {
    array_transmitter(const sender_settings& settings, std::optional<std::uint32_t> stream)
        : frame(settings.frame),
          queue(frame, stream),
          transmitter(settings.transmitter())
    {
    }

    std::vector<array<sample>> bursts(const std::vector<py::object>& packets, bool ends_file,
                                      const word& modulation, const word& code)
    {
        const dsp::burst_mode mode =
            dsp::changed_mode(frame, dsp::mode_of(frame), modulation, code);
        std::vector<std::string> payloads;
        for (const py::object& each : packets)
            dsp::checked_packet_bytes(frame, payloads.emplace_back(payload_from(each)).size());
        const auto lock = locked(mutex);
        for (const std::string& payload : payloads)
            queue.add({ payload.begin(), payload.end() }, ends_file && &payload == &payloads.back(),
                      mode);
        std::vector<array<sample>> made;
        for (dsp::packet_queue::burst next; queue.take(next, false);) {
            const std::size_t antennas = frame.steps.size(),
                              count = 2 * frame.burst_symbols(next.frames);
            const auto to = rows_of(made.emplace_back(shape{ antennas, count }).mutable_data(),
                                    antennas, count);
            const py::gil_scoped_release release;
            transmitter.prepare(next.mode, next.packets);
            transmitter.render(to.data());
        }
        return made;
    }

    burst_layout frame;
    dsp::packet_queue queue;
    dsp::burst_transmitter transmitter;
    std::mutex mutex;
};

/// A station's protocol numbers the packets, and says which of them share a burst. One thread at a
/// time may use it.
struct station_transmitter {
    /// A packet's number, the redundancy version, and the payload.
    using packet_try = std::tuple<std::uint32_t, unsigned, py::bytes>;

    station_transmitter(const sender_settings& settings, std::size_t max_frames)
        : frame(settings.frame),
          transmitter(settings.transmitter()),
          writer(dynamic_cast<dsp::format_2::writer&>(transmitter.writer()))
    {
        frame.max_frames = std::min(frame.max_frames, max_frames);
    }

    std::size_t fitting(const std::string& modulation, const std::string& code,
                        std::size_t record_bytes, const std::vector<std::size_t>& lengths,
                        bool has_repeats)
    {
        dsp::require(!lengths.empty(), "there are no packets to fit.");
        writer.station = { 0, std::vector<std::uint8_t>(record_bytes), has_repeats };
        return dsp::packets_in_burst(frame, writer, dsp::changed_mode(frame, {}, modulation, code),
                                     lengths);
    }

    array<sample> burst(const std::string& modulation, const std::string& code,
                        std::uint32_t stream, const py::bytes& record_bytes,
                        const std::vector<packet_try>& tries)
    {
        const dsp::burst_mode mode = dsp::changed_mode(frame, {}, modulation, code);
        const std::string record = record_bytes;
        dsp::in_range("stream", stream, 0, dsp::stream_identities - 1);
        dsp::in_range("a record's length", record.size(), 0, dsp::format_2::max_record_bytes);
        dsp::in_range("the packets of a burst", tries.size(), 0, dsp::format_2::max_packets);
        std::vector<dsp::packet> packets;
        for (const auto& [number, version, bytes] : tries) {
            const std::string payload = bytes;
            dsp::in_range("a packet's length", payload.size(), 1, max_packet_bytes);
            dsp::in_range("a packet's distance from the first", number - std::get<0>(tries[0]), 0,
                          dsp::format_2::max_number_offset);
            packets.push_back(
                { { payload.begin(), payload.end() }, number, stream, false, version });
        }
        writer.station = { stream, { record.begin(), record.end() } };
        const std::size_t antennas = frame.steps.size(), count = transmitter.prepare(mode, packets);
        array<sample> samples(shape{ antennas, count });
        const auto to = rows_of(samples.mutable_data(), antennas, count);
        {
            const py::gil_scoped_release release;
            transmitter.render(to.data());
        }
        return samples;
    }

    burst_layout frame;
    dsp::burst_transmitter transmitter;
    dsp::format_2::writer& writer;
};

struct array_receiver {
    array_receiver(const burst_layout& frame, const dsp::decoder_settings& settings, bool details)
        : antennas(settings.rx_antennas),
          has_workers(settings.detector.workers > 1),
          receiver(frame, settings, [this](auto&& result) { results.push_back(std::move(result)); })
    {
        receiver.keep_details(details ? UINT64_MAX : 0);
    }

    std::vector<dsp::burst_result> receive(const array<sample>& samples, bool more)
    {
        const std::size_t count = antenna_samples(samples, antennas);
        const auto from = rows_of(samples.data(), antennas, count);
        const auto lock = locked(mutex);
        const py::gil_scoped_release release;
        if (has_workers)
            receiver.start_workers();
        receiver.push(from.data(), count);
        if (!more)
            receiver.finish();
        receiver.stop_workers();
        return std::exchange(results, {});
    }

    std::size_t antennas;
    bool has_workers;
    std::vector<dsp::burst_result> results;
    dsp::burst_receiver receiver;
    std::mutex mutex;
};

void bind_arrays(py::module_& module)
{
    py::class_<array_transmitter>(module, "BurstTransmitter")
        .def(py::init([](py::handle settings, std::optional<std::uint32_t> stream) {
            return std::make_unique<array_transmitter>(read_sender(settings), stream);
        }))
        .def("bursts", &array_transmitter::bursts, "packets"_a, "end_of_file"_a = false,
             "modulation"_a = py::none(), "code"_a = py::none(),
             "Packets to a list of bursts, each (tx_antennas, samples). The numbers go on from "
             "the last call.")
        .def(
            "set_steps",
            [](array_transmitter& self, const std::vector<cell>& steps) {
                const auto lock = locked(self.mutex);
                self.transmitter.steps.set_steps(steps);
            },
            "steps"_a)
        .def(
            "set_antennas_on",
            [](array_transmitter& self, const std::vector<bool>& is_on) {
                self.transmitter.antennas.set_antennas_on(is_on);
            },
            "is_on"_a);

    py::class_<station_transmitter>(module, "StationTransmitter")
        .def(py::init([](py::handle settings, std::size_t max_frames) {
            return std::make_unique<station_transmitter>(read_sender(settings), max_frames);
        }))
        .def("fitting", &station_transmitter::fitting)
        .def("burst", &station_transmitter::burst);

    py::class_<array_receiver>(module, "BurstReceiver")
        .def(py::init([](py::handle settings, bool details, bool combines) {
                 const burst_layout frame = frame_of(settings);
                 return std::make_unique<array_receiver>(
                     frame, read_decoder(frame, settings, combines), details);
             }),
             "settings"_a, "details"_a, "combines"_a = false)
        .def("receive", &array_receiver::receive, "samples"_a, "more"_a = false,
             "(rx_antennas, n) to a result for each burst. With `more`, the next call goes on "
             "with the same stream.")
        .def("_expect",
             [](array_receiver& self, std::int64_t sample, double carrier_offset_hz) {
                 const auto lock = locked(self.mutex);
                 self.receiver.expect(sample, carrier_offset_hz);
             })
        .def(
            "report",
            [](array_receiver& self, std::optional<std::uint64_t> packets_sent) {
                return report_of(self.receiver, packets_sent);
            },
            "packets_sent"_a = py::none(), "The link report for everything received so far.");
}

void bind_ends(py::module_& module)
{
    py::class_<burst_sender, packet_encoder, gr::block, gr::basic_block, burst_sender::sptr>(
        module, "burst_sender")
        .def(py::init([](py::handle settings, std::optional<std::uint32_t> stream) {
            const auto failure = std::make_shared<stage_failure>();
            return burst_sender::make(read_sender(settings, failure), stream, failure);
        }))
        .def("steps", &burst_sender::steps, unlocked())
        .def("set_steps", &burst_sender::set_steps, "steps"_a, unlocked())
        .def("refused_messages", &burst_sender::refused_messages)
        .def("set_max_wait_ms", &burst_sender::set_max_wait_ms, unlocked())
        .def("send_pattern", &burst_sender::send_pattern, unlocked())
        .def("set_level", &burst_sender::set_level)
        .def("set_antennas_on", &burst_sender::set_antennas_on, "is_on"_a);

    block_class<burst_listener>(module, "burst_listener")
        .def(py::init([](py::handle settings, bool combines) {
                 const burst_layout frame = frame_of(settings);
                 const auto failure = std::make_shared<stage_failure>();
                 return burst_listener::make(frame,
                                             read_decoder(frame, settings, combines, failure),
                                             settings.attr("live").is_none(), failure);
             }),
             "settings"_a, "combines"_a = false)
        .def("is_live", &burst_listener::is_live)
        .def("set_threshold", &burst_listener::set_threshold, unlocked())
        .def("set_max_iterations", &burst_listener::set_max_iterations, unlocked())
        .def("set_damping", &burst_listener::set_damping, unlocked())
        .def("has_ended", &burst_listener::has_ended)
        .def("report", &report_of<burst_listener>, "packets_sent"_a = py::none())
        .def("keep_results", &burst_listener::keep_results, "is_on"_a, unlocked())
        .def("keep_details", &burst_listener::keep_details, "bursts"_a)
        .def("keep_next_details", [](burst_listener& self) { self.keep_details(1); })
        .def("take_results", &burst_listener::take_results, "timeout_seconds"_a, unlocked());

    module.def("byte_packer", &make_byte_packer);
    module.def("byte_unpacker", &make_byte_unpacker);
}

} // namespace

void bind_modem(py::module_& module)
{
    bind_results(module);
    bind_arrays(module);
    bind_ends(module);

    py::dict formats;
    for (const dsp::code_facts& code : dsp::codes)
        formats[code.name] = code.format;
    module.attr("CODE_FORMATS") = formats;
    module.attr("MAX_PACKET_BYTES") = max_packet_bytes;
    module.attr("STREAM_IDENTITIES") = dsp::stream_identities;
    module.def(
        "pattern",
        [](std::uint32_t sequence, std::size_t length) {
            return bytes_of(dsp::pattern_payload(sequence, length));
        },
        "sequence"_a, "length"_a, "The payload of the known pattern's packet of this number.");
    module.def(
        "count_raw",
        [](const burst_layout& frame, const dsp::burst_result& result, const py::object& payloads) {
            const auto writer = dsp::format_of(frame).make_writer(frame);
            const dsp::raw_count count = dsp::count_raw(*writer, result, payloads_from(payloads));
            return std::pair(count.bits, count.errors);
        },
        "frame"_a, "result"_a, "payloads"_a,
        "A result's raw bits and their errors, if it held these payloads.");
    module.def("burst_frames", [](const burst_layout& frame, std::size_t bytes) {
        // For each count of such packets that one burst takes, its frames.
        const auto writer = dsp::format_of(frame).make_writer(frame);
        const dsp::burst_mode mode = dsp::mode_of(frame);
        const std::vector lengths(frame.max_frames * frame.data_bits() / 8 + 1,
                                  dsp::checked_packet_bytes(frame, bytes));
        std::vector<std::size_t> frames(dsp::packets_in_burst(frame, *writer, mode, lengths));
        for (std::size_t i = 0; i < frames.size(); ++i)
            frames[i] = writer->frames(mode, lengths.data(), i + 1);
        return frames;
    });
}

} // namespace gr::cdds::bindings
