// SPDX-License-Identifier: GPL-3.0-or-later
// A UHD device with no hardware: the property tree that multi_usrp reads, and its limits.
#include "virtual_usrp/streamers.h"
#include <uhd/device.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>
#include <uhd/utils/static.hpp>

#include <cmath>

namespace gr::cdds::virtual_usrp {
namespace {

using uhd::fs_path;
using uhd::meta_range_t;
using uhd::time_spec_t;
using uhd::usrp::subdev_spec_t;

/// How far apart two free clocks of a group are.
constexpr double free_clock_error = 2e-6;

/// The half-band filters leave only even factors above 128, and multiples of four above 256.
meta_range_t rates_from(double master_clock_hz)
{
    meta_range_t rates;
    for (int factor = 512; factor > 0; factor -= factor > 256 ? 4 : factor > 128 ? 2 : 1)
        rates.push_back(uhd::range_t(master_clock_hz / factor));
    return rates;
}

std::shared_ptr<bench> bench_of(const options& settings)
{
    static std::mutex mutex;
    static std::map<words, std::weak_ptr<bench>> groups;
    const std::lock_guard lock(mutex);
    auto found = settings.group.empty() ? nullptr : groups[settings.group].lock();
    if (!found)
        groups[settings.group] = found = std::make_shared<bench>(settings);
    if (&found->time.settings.kind != &settings.kind)
        throw uhd::value_error("the devices of a virtual group must be of one model");
    return found;
}

class device : public uhd::device {
public:
    explicit device(const uhd::device_addr_t& arguments)
        : d_options(arguments),
          d_model(d_options.kind),
          d_bench(bench_of(d_options)),
          d_time(&d_bench->time),
          d_chooses_clock(d_options.master_clock_hz == 0)
    {
        _type = USRP;
        _tree = uhd::property_tree::make();
        _tree->create<std::string>("/name").set("Virtual " + d_model.product);
        for (std::size_t board = 0; board < d_options.boards; ++board) {
            add_board(board, arguments);
            for (const bool is_tx : { true, false })
                add_direction(board, is_tx);
        }
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& arguments) override
    {
        const std::lock_guard lock(d_streamers_mutex);
        auto made = make_sender(checked_setup(arguments, true));
        d_sender = made;
        return made;
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& arguments) override
    {
        const std::lock_guard lock(d_streamers_mutex);
        auto made = make_listener(checked_setup(arguments, false));
        d_listener = made;
        return made;
    }

    bool recv_async_msg(uhd::async_metadata_t& event, double timeout) override
    {
        return take_event(*d_time, d_options.first_board, event, timeout);
    }

private:
    /// What the host asked of one converter and its front end.
    struct tuning {
        double wanted_rate_hz = 1e6;
        double oscillator_hz = 1e9;
        double shift_hz = 0;
    };

    template <class Action>
    auto locked(Action action)
    {
        return [this, action](const auto&... values) {
            const std::lock_guard lock(d_time->mutex);
            return action(values...);
        };
    }

    static fs_path root(std::size_t board) { return fs_path("/mboards") / board; }
    static std::string side(bool is_tx) { return is_tx ? "tx" : "rx"; }

    void add_choice(const fs_path& path, const words& choices, const std::string& first)
    {
        _tree->create<words>(path / "options").set(choices);
        _tree->create<std::string>(path / "value")
            .set_coercer([=](const std::string& word) {
                if (std::find(choices.begin(), choices.end(), word) == choices.end())
                    throw uhd::value_error(path.leaf() + " has no choice " + word);
                return word;
            })
            .set(first);
    }

    void add_board(std::size_t own_board, const uhd::device_addr_t& arguments)
    {
        const fs_path path = root(own_board);
        const std::size_t board = d_options.first_board + own_board;
        _tree->create<std::string>(path / "name").set(d_model.product);
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = "VIRTUAL" + std::to_string(board);
        _tree->create<uhd::usrp::mboard_eeprom_t>(path / "eeprom").set(eeprom);

        d_clock_hz = d_chooses_clock ? d_model.clocks_hz.front() : d_options.master_clock_hz;
        if (d_model.clock_range_hz)
            check_clock(d_clock_hz, 1);
        _tree->create<double>(path / "tick_rate")
            .set_publisher(locked([this] { return d_clock_hz; }))
            .add_desired_subscriber([this](double hz) { set_clock(hz); });
        if (d_model.clock_range_hz)
            _tree->create<meta_range_t>(path / "tick_rate/range").set(*d_model.clock_range_hz);

        _tree->create<time_spec_t>(path / "time/now")
            .set_publisher(locked([=] {
                check_link(*d_time, d_options);
                return d_time->tell_time(board);
            }))
            .add_desired_subscriber(
                locked([=](const time_spec_t& time) { d_time->set_time(board, time); }));
        _tree->create<time_spec_t>(path / "time/pps")
            .set_publisher(locked([=] { return d_time->last_pulse_time(board); }))
            .add_desired_subscriber(locked(
                [=](const time_spec_t& time) { d_time->set_time_at_next_pulse(board, time); }));
        _tree->create<time_spec_t>(path / "time/cmd");

        for (const std::string key : { "clock_source", "time_source" })
            add_choice(path / key, { "internal", "external", "gpsdo" },
                       arguments.get(key, "internal"));
        _tree->access<std::string>(path / "time_source/value")
            .add_coerced_subscriber(locked([=](const std::string& source) {
                d_time->boards[board].takes_shared_pulse = source != "internal";
                d_time->boards[board].has_pulse_cable =
                    (d_options.group.empty() ? own_board : board) < d_options.boards_with_pulse;
            }))
            .update();
        _tree->access<std::string>(path / "clock_source/value")
            .add_coerced_subscriber(locked([=](const std::string& source) {
                const bool is_free = source == "internal" || !d_options.has_reference;
                d_time->boards[board].clock_error =
                    is_free * free_clock_error * double(d_options.first_board);
                publish_frequencies();
            }))
            .update();
        _tree->create<uhd::sensor_value_t>(path / "sensors/gps_locked").set_publisher([this] {
            return uhd::sensor_value_t("GPS", d_options.has_gps_lock, "locked", "unlocked");
        });
        // On the prime meridian at the equator, at rest.
        _tree->create<uhd::sensor_value_t>(path / "sensors" / d_model.gps_sensor)
            .set({ d_model.gps_sensor,
                   std::string(
                       d_model.gps_sensor == "gps_tpv"
                           ? R"({"class": "TPV", "mode": 3, "lat": 0.0, "lon": 0.0, "speed": 0.0})"
                           : "$GPRMC,000000.00,A,0000.0000,N,00000.0000,E,0.0,0.0,010100,,*31"),
                   "" });
        _tree->create<uhd::sensor_value_t>(path / "sensors/ref_locked").set_publisher([=] {
            const bool is_external =
                _tree->access<std::string>(path / "clock_source/value").get() != "internal";
            // A B210 has nothing to lock to on its own clock.
            return uhd::sensor_value_t("Ref",
                                       is_external ? d_options.has_reference : d_model.is_networked,
                                       "locked", "unlocked");
        });
    }

    void add_direction(std::size_t board, bool is_tx)
    {
        subdev_spec_t all;
        for (const std::string& each : d_model.subdevices)
            all.push_back(subdev_spec_t(each).front());
        const fs_path mapping = root(board) / (side(is_tx) + "_chan_dsp_mapping");
        _tree->create<std::vector<std::size_t>>(mapping);
        _tree->create<subdev_spec_t>(root(board) / (side(is_tx) + "_subdev_spec"))
            .add_desired_subscriber([=](const subdev_spec_t& chosen) {
                std::vector<std::size_t> places;
                for (const auto& each : chosen) {
                    places.push_back(
                        std::size_t(std::find(all.begin(), all.end(), each) - all.begin()));
                    if (places.back() == all.size())
                        throw uhd::value_error("the " + d_model.product + " has the subdevices " +
                                               all.to_string());
                }
                _tree->access<std::vector<std::size_t>>(mapping).set(places);
            })
            .set(all);
        for (std::size_t place = 0; place < all.size(); ++place) {
            const std::size_t channel = board * d_model.channels() + place;
            const fs_path codec = root(board) / (side(is_tx) + "_codecs") / all[place].db_name;
            if (!_tree->exists(codec))
                _tree->create<int>(codec / "gains");
            add_converter(root(board) / (side(is_tx) + "_dsps") / place, channel, is_tx);
            add_front_end(root(board) / "dboards" / all[place].db_name /
                              (side(is_tx) + "_frontends") / all[place].sd_name,
                          channel, is_tx);
        }
    }

    void add_converter(const fs_path& path, std::size_t channel, bool is_tx)
    {
        tuning& state = d_tunings[is_tx][channel];
        _tree->create<meta_range_t>(path / "rate/range").set_publisher(locked([this] {
            return rates_from(d_clock_hz);
        }));
        _tree->create<double>(path / "rate/value")
            .set_publisher(
                locked([this, &state] { return nearest_rate(d_clock_hz, state.wanted_rate_hz); }))
            .add_desired_subscriber(locked([this, &state](double hz) {
                if (!(hz > 0))
                    throw uhd::value_error("a sample rate must be above 0");
                state.wanted_rate_hz = hz;
                if (d_chooses_clock) {
                    const double doublings =
                        std::floor(std::log2(d_model.clock_range_hz->stop() / 2 / hz));
                    d_clock_hz = d_model.clock_range_hz->clip(
                        hz * std::exp2(std::clamp(doublings, 0.0, 8.0)));
                }
            }));
        _tree->create<meta_range_t>(path / "freq/range").set_publisher(locked([this] {
            return meta_range_t(-d_clock_hz / 2, d_clock_hz / 2);
        }));
        _tree->create<double>(path / "freq/value")
            .set_publisher(locked([&state] { return state.shift_hz; }))
            .add_desired_subscriber(locked([this, &state](double hz) {
                state.shift_hz = std::clamp(hz, -d_clock_hz / 2, d_clock_hz / 2);
                publish_frequencies();
            }));
        _tree->create<uhd::stream_cmd_t>(path / "stream_cmd")
            .add_desired_subscriber([this](const uhd::stream_cmd_t& command) {
                const std::lock_guard lock(d_streamers_mutex);
                if (const auto listener = d_listener.lock())
                    listener->issue_stream_cmd(command);
            });
    }

    void add_front_end(const fs_path& path, std::size_t channel, bool is_tx)
    {
        const auto add_range = [&](const fs_path& at, const meta_range_t& range, double first) {
            _tree->create<meta_range_t>(at / "range").set(range);
            _tree->create<double>(at / "value")
                .set_coercer([=](double value) { return range.clip(value, range.step() > 0); })
                .set(first);
        };
        _tree->create<std::string>(path / "name").set(d_model.product);
        const double usual_db = is_tx ? usual_tx_gain_db : usual_rx_gain_db;
        add_range(path / "gains/PGA", is_tx ? d_model.tx_gains_db : d_model.rx_gains_db, usual_db);
        _tree->access<double>(path / "gains/PGA/value")
            .add_coerced_subscriber(locked([=](double db) {
                (is_tx ? d_time->tx_gains : d_time->rx_gains)[d_options.first_channel() + channel] =
                    float(std::pow(10, (db - usual_db) / 20));
            }))
            .update();
        add_range(path / "bandwidth", { 200e3, 160e6 }, 160e6);
        const words& ports = is_tx ? d_model.tx_ports : d_model.rx_ports;
        add_choice(path / "antenna", ports, ports.front());
        _tree->create<uhd::sensor_value_t>(path / "sensors/lo_locked").set_publisher([] {
            return uhd::sensor_value_t("LO", true, "locked", "unlocked");
        });
        _tree->create<meta_range_t>(path / "freq/range").set(d_model.frequency_range_hz);
        _tree->create<double>(path / "freq/value")
            .set_publisher(locked([=] { return d_tunings[is_tx][channel].oscillator_hz; }))
            .add_desired_subscriber(locked([=](double hz) {
                for (std::size_t each = 0; each < d_options.channels(); ++each)
                    if (each / d_model.shared_oscillator == channel / d_model.shared_oscillator)
                        d_tunings[is_tx][each].oscillator_hz = d_model.frequency_range_hz.clip(hz);
                publish_frequencies();
            }));
    }

    static double nearest_rate(double clock_hz, double wanted_hz)
    {
        const double factor = std::clamp(clock_hz / wanted_hz, 1.0, 512.0);
        const double step = factor > 256 ? 4 : factor > 128 ? 2 : 1;
        return clock_hz / (step * std::round(factor / step));
    }

    void publish_frequencies()
    {
        const double pace = 1 + d_time->boards[d_options.first_board].clock_error;
        for (std::size_t own = 0; own < d_options.channels(); ++own) {
            const tuning &rx = d_tunings[0][own], &tx = d_tunings[1][own];
            const std::size_t channel = d_options.first_channel() + own;
            d_time->rx_frequency_hz[channel] = (rx.oscillator_hz - rx.shift_hz) * pace;
            d_time->tx_frequency_hz[channel] = (tx.oscillator_hz + tx.shift_hz) * pace;
            d_time->rx_oscillator_offset_hz[channel] = rx.shift_hz;
            d_time->tx_oscillator_offset_hz[channel] = -tx.shift_hz;
        }
    }

    void check_clock(double hz, std::size_t channels) const
    {
        const double least_hz = d_model.clock_range_hz->start();
        const double most_hz = d_model.clock_range_hz->stop() / double(channels);
        if (!(hz >= least_hz && hz <= most_hz))
            throw uhd::value_error("the " + d_model.product + "'s master clock for " +
                                   std::to_string(channels) + " channel(s) is " +
                                   std::to_string(least_hz) + " to " + std::to_string(most_hz) +
                                   " Hz, not " + std::to_string(hz));
    }

    /// One with a list of clocks keeps the one that it was opened with.
    void set_clock(double hz)
    {
        if (!d_model.clock_range_hz)
            return;
        const std::lock_guard streamers_lock(d_streamers_mutex);
        check_clock(hz, std::max({ open_channels(true), open_channels(false), std::size_t(1) }));
        const std::lock_guard lock(d_time->mutex);
        d_clock_hz = hz;
        d_chooses_clock = false;
    }

    std::size_t open_channels(bool is_tx)
    {
        const auto count = [](const auto& streamer) {
            return streamer ? streamer->get_num_channels() : 0;
        };
        return is_tx ? count(d_sender.lock()) : count(d_listener.lock());
    }

    std::vector<std::size_t> connectors(bool is_tx)
    {
        std::vector<std::size_t> all;
        for (std::size_t board = 0; board < d_options.boards; ++board)
            for (const std::size_t place :
                 _tree
                     ->access<std::vector<std::size_t>>(root(board) /
                                                        (side(is_tx) + "_chan_dsp_mapping"))
                     .get())
                all.push_back(board * d_model.channels() + place);
        return all;
    }

    stream_setup checked_setup(const uhd::stream_args_t& arguments, bool is_tx)
    {
        if ((arguments.cpu_format != "fc32" && arguments.cpu_format != "sc16") ||
            (!arguments.otw_format.empty() && arguments.otw_format != "sc16"))
            throw uhd::value_error("the virtual device takes fc32 or sc16, with sc16 on the wire");
        if (open_channels(is_tx))
            throw uhd::runtime_error("the virtual device has one stream in each direction");
        const std::vector<std::size_t> all = connectors(is_tx);
        std::vector<std::size_t> channels;
        for (const std::size_t channel :
             arguments.channels.empty() ? std::vector<std::size_t>{ 0 } : arguments.channels) {
            if (channel >= all.size() || std::count(channels.begin(), channels.end(), all[channel]))
                throw uhd::index_error("channel " + std::to_string(channel) +
                                       " is out of range, or named twice");
            channels.push_back(all[channel]);
        }
        const double clock_hz = locked([this] { return d_clock_hz; })();
        if (d_model.clock_range_hz)
            check_clock(clock_hz, channels.size());
        if (d_model.pads_streams && channels.size() + open_channels(!is_tx) == 3)
            throw uhd::runtime_error("the " + d_model.product +
                                     " cannot stream two channels one way and one back");
        if (!is_tx && d_options.first_board)
            throw uhd::runtime_error("only the first device of a virtual group receives");
        // A B210 sets its converter up anew for a second channel, which costs it the shared time.
        if (!d_options.group.empty() && !d_model.is_networked && channels.size() > 1)
            locked([this] { d_time->set_time(d_options.first_board, 0.0); })();
        // A streamer may outlive its device, and then keeps its last rate.
        const fs_path rate = root(channels[0] / d_model.channels()) / (side(is_tx) + "_dsps") /
                             (channels[0] % d_model.channels()) / "rate/value";
        for (std::size_t& channel : channels)
            channel += d_options.first_channel();
        return { d_bench,
                 d_options,
                 clock_hz,
                 channels,
                 arguments.cpu_format == "fc32",
                 [tree = std::weak_ptr(_tree), rate,
                  last_hz = _tree->access<double>(rate).get()]() mutable {
                     if (const auto alive = tree.lock())
                         last_hz = alive->access<double>(rate).get();
                     return last_hz;
                 } };
    }

    const options d_options;
    const model& d_model;
    const std::shared_ptr<bench> d_bench;
    timeline* const d_time;
    bool d_chooses_clock;
    double d_clock_hz = 0;
    tuning d_tunings[2][most_channels]; ///< [is_tx][channel]
    std::mutex d_streamers_mutex;       ///< a source and a sink start in threads of their own
    std::weak_ptr<uhd::tx_streamer> d_sender;
    std::weak_ptr<uhd::rx_streamer> d_listener;
};

/// It answers to its own type alone, so no search for a real radio finds it. Its identity leaves
/// out the other arguments, so that a source and a sink of one model open one device.
uhd::device_addrs_t find(const uhd::device_addr_t& hint)
{
    if (hint.get("type", "") != "virtual")
        return {};
    uhd::device_addr_t identity("type=virtual");
    std::string product = hint.get("model", "b210");
    std::transform(product.begin(), product.end(), product.begin(),
                   [](unsigned char letter) { return char(std::toupper(letter)); });
    identity["product"] = product;
    identity["boards"] = hint.get("boards", "1");
    identity["serial"] = hint.get("serial", "VIRTUAL0");
    return { identity };
}

UHD_STATIC_BLOCK(register_virtual_usrp)
{
    uhd::device::register_device(
        find,
        [](const uhd::device_addr_t& arguments) { return std::make_shared<device>(arguments); },
        uhd::device::USRP);
}

} // namespace
} // namespace gr::cdds::virtual_usrp
