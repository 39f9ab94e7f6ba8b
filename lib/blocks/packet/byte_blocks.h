// SPDX-License-Identifier: GPL-3.0-or-later
// The two blocks between a stream of bytes and the burst modem's blocks. They call those directly,
// since a message port can neither push back nor end a stream.
#pragma once

#include "blocks/packet/packet_blocks.h"

namespace gr::cdds {

/// Cuts its input into packets for `sender`, and finishes that when the input ends. Bytes that
/// fill no packet leave after `tail_wait_ms`.
gr::block_sptr make_byte_packer(burst_sender::sptr sender, std::size_t packet_bytes,
                                double tail_wait_ms);

/// Gives the bytes of `listener`'s intact packets once, in order and from one sender, and ends with
/// it.
gr::block_sptr make_byte_unpacker(burst_listener::sptr listener, double sample_rate_hz);

} // namespace gr::cdds
