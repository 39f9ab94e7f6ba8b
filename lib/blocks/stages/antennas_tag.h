// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pmt/pmt.h>

namespace gr::cdds {

/// On the first frame after antennas are switched: an f32vector of each one's factor.
inline const pmt::pmt_t& antennas_tag()
{
    static const pmt::pmt_t key = pmt::mp("cdds_antennas");
    return key;
}

} // namespace gr::cdds
