// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/options.h"

#include <uhd/exception.hpp>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <sstream>

namespace gr::cdds::virtual_usrp {
namespace {

const std::set<std::string> own_keys{ "model",      "boards", "clock",     "cable",    "reference",
                                      "noise_dbfs", "late",   "underflow", "overflow", "play",
                                      "pps",        "gps",    "air",       "ppm",      "leak_dbfs",
                                      "dc_dbfs",    "pulled", "behind",    "mute",     "group",
                                      "lost",       "outage" };
/// What UHD, SoapySDR, or a user of the real devices, adds.
const std::set<std::string> usual_keys{ "type",
                                        "product",
                                        "serial",
                                        "name",
                                        "master_clock_rate",
                                        "clock_source",
                                        "time_source",
                                        "num_recv_frames",
                                        "num_send_frames",
                                        "recv_frame_size",
                                        "send_frame_size",
                                        "driver",
                                        "label",
                                        "soapy_uhd_no_deeper",
                                        "recv_buff_size",
                                        "send_buff_size" };

[[noreturn]] void refuse(const std::string& key, const std::string& value, const std::string& cure)
{
    throw uhd::value_error(key + "=" + value + " does not suit the virtual device: " + cure + ".");
}

std::string in_lower_case(std::string word)
{
    std::transform(word.begin(), word.end(), word.begin(),
                   [](unsigned char letter) { return char(std::tolower(letter)); });
    return word;
}

const model& named_model(const std::string& name)
{
    std::string names;
    for (const auto& [known, row] : models()) {
        if (known == in_lower_case(name))
            return row;
        names += (names.empty() ? "" : ", ") + known;
    }
    refuse("model", name, "use one of " + names);
}

/// Whether the argument is the first of its two words, which is also its default.
bool is_first(const uhd::device_addr_t& arguments, const std::string& key, const std::string& first,
              const std::string& second)
{
    const std::string word = in_lower_case(arguments.get(key, first));
    if (word != first && word != second)
        refuse(key, arguments.get(key), "use " + first + " or " + second);
    return word == first;
}

double number(const std::string& key, const std::string& text, double least, double most)
{
    std::istringstream stream(text);
    stream.imbue(std::locale::classic());
    double value = 0;
    if (!(stream >> value) || !stream.eof() || value < least || value > most) {
        std::ostringstream cure;
        cure << "use a number from " << least << " to " << most;
        refuse(key, text, cure.str());
    }
    return value;
}

words list(const uhd::device_addr_t& arguments, const std::string& key)
{
    words found;
    std::istringstream text(arguments.get(key, ""));
    for (std::string each; std::getline(text, each, ':');)
        found.push_back(each);
    return found;
}

std::set<std::uint64_t> burst_numbers(const uhd::device_addr_t& arguments, const std::string& key)
{
    std::set<std::uint64_t> numbers;
    for (const std::string& each : list(arguments, key))
        numbers.insert(std::uint64_t(number(key, each, 1, 1e15)));
    return numbers;
}

} // namespace

options::options(const uhd::device_addr_t& arguments)
    : kind(named_model(arguments.get("model", "b210"))),
      boards(is_first(arguments, "boards", "1", "2") ? 1 : 2),
      group(list(arguments, "group")),
      master_clock_hz(
          number("master_clock_rate", arguments.get("master_clock_rate", "0"), 0, 1e10)),
      is_patient(is_first(arguments, "clock", "patient", "wall")),
      is_combined(is_first(arguments, "cable", "combiner", "direct")),
      has_reference(is_first(arguments, "reference", "yes", "no")),
      boards_with_pulse(!has_reference                               ? 0
                        : is_first(arguments, "pps", "all", "first") ? most_boards
                                                                     : 1),
      has_gps_lock(is_first(arguments, "gps", "yes", "no")),
      lost_seconds(number("lost", arguments.get("lost", "1e9"), 0, 1e9)),
      noise_dbfs(number("noise_dbfs", arguments.get("noise_dbfs", "-50"), -200, 0)),
      leak_dbfs(number("leak_dbfs", arguments.get("leak_dbfs", "-200"), -200, 0)),
      dc_dbfs(number("dc_dbfs", arguments.get("dc_dbfs", "-200"), -200, 0)),
      ppm(number("ppm", arguments.get("ppm", "0"), -100, 100)),
      pulled_outputs(burst_numbers(arguments, "pulled")),
      air(arguments.get("air", "")),
      play_path(arguments.get("play", "")),
      outage_ends(burst_numbers(arguments, "outage")),
      late_bursts(burst_numbers(arguments, "late")),
      underflow_bursts(burst_numbers(arguments, "underflow")),
      overflow_bursts(burst_numbers(arguments, "overflow")),
      behind_bursts(burst_numbers(arguments, "behind")),
      mute_bursts(burst_numbers(arguments, "mute"))
{
    for (const std::string& key : arguments.keys())
        if (!own_keys.count(key) && !usual_keys.count(key)) {
            std::string keys;
            for (const std::string& each : own_keys)
                keys += (keys.empty() ? "" : ", ") + each;
            refuse(key, arguments.get(key), "it takes " + keys);
        }
    if (outage_ends.size() > 2)
        refuse("outage", arguments.get("outage"), "give the first and the last burst, as 100:200");
    std::error_code ignored;
    if (arguments.has_key("play") &&
        !(std::filesystem::is_regular_file(play_path, ignored) &&
          std::filesystem::file_size(play_path, ignored) >= 8 && std::ifstream(play_path)))
        refuse("play", play_path, "name a file of cf32 samples");
    if (arguments.has_key("air") && !std::filesystem::create_directories(air, ignored) &&
        !std::filesystem::is_directory(air, ignored))
        refuse("air", air, "name a folder, or one that can be made");
    if (boards > 1 && (!kind.is_networked || !group.empty()))
        refuse("boards", "2", "name each radio apart, as serial=A and serial=B, or use model=x310");
    first_board =
        std::find(group.begin(), group.end(), arguments.get("serial", "")) - group.begin();
    if (!group.empty() && (first_board == group.size() || group.size() > most_boards ||
                           group_channels() > most_channels))
        refuse("group", arguments.get("group"),
               "list up to four serial numbers, its own among them, with eight channels at most");
    if (master_clock_hz == 0 && kind.is_networked)
        master_clock_hz = kind.clocks_hz.front();
    if (!kind.clock_range_hz &&
        !std::count(kind.clocks_hz.begin(), kind.clocks_hz.end(), master_clock_hz)) {
        std::ostringstream cure;
        for (const double hz : kind.clocks_hz)
            cure << (cure.tellp() ? " or " : "the " + kind.product + " runs at ") << hz / 1e6
                 << "e6";
        refuse("master_clock_rate", arguments.get("master_clock_rate"), cure.str());
    }
}

} // namespace gr::cdds::virtual_usrp
