// SPDX-License-Identifier: GPL-3.0-or-later
#include "virtual_usrp/model.h"

#include <boost/property_tree/ini_parser.hpp>

#include <dlfcn.h>
#include <filesystem>
#include <iterator>
#include <sstream>

namespace gr::cdds::virtual_usrp {
namespace {

using section = boost::property_tree::ptree;

template <class Value>
std::vector<Value> list_at(const section& row, const char* key)
{
    std::istringstream text(row.get(key, ""));
    text.imbue(std::locale::classic());
    return { std::istream_iterator<Value>(text), std::istream_iterator<Value>() };
}

uhd::meta_range_t range_at(const section& row, const char* key)
{
    auto values = list_at<double>(row, key);
    values.resize(3);
    return { values[0], values[1], values[2] };
}

std::map<std::string, model> read_models()
{
    Dl_info library{}; // which lies in the Python package
    dladdr(reinterpret_cast<void*>(&read_models), &library);
    section table;
    read_ini(std::filesystem::path(library.dli_fname).replace_filename("radio/devices.ini"), table);
    std::map<std::string, model> found;
    for (const auto& [name, row] : table)
        found[name] = { row.get<std::string>("product"),
                        list_at<std::string>(row, "subdevices"),
                        row.get<std::size_t>("shared_oscillator"),
                        list_at<double>(row, "clocks_hz"),
                        row.count("clock_range_hz") ? std::optional(range_at(row, "clock_range_hz"))
                                                    : std::nullopt,
                        range_at(row, "frequency_range_hz"),
                        range_at(row, "tx_gains_db"),
                        range_at(row, "rx_gains_db"),
                        list_at<std::string>(row, "tx_ports"),
                        list_at<std::string>(row, "rx_ports"),
                        row.get<bool>("pads_streams"),
                        row.get<bool>("is_networked"),
                        row.get<std::string>("gps_sensor") };
    return found;
}

} // namespace

const std::map<std::string, model>& models()
{
    static const auto table = read_models();
    return table;
}

} // namespace gr::cdds::virtual_usrp
