// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/burst_layout.h"
#include "dsp/common.h"

#include <memory>

namespace gr::cdds::dsp {

/// A frame's symbols on a torus: symbol m lies at (m mod columns, m div columns).
struct torus {
    std::size_t columns;
    std::size_t rows;

    /// Where `index` lands when moved by `offset`, itself written as an index.
    std::size_t moved(std::size_t index, std::size_t offset) const
    {
        return (index + offset) % columns + (index / columns + offset / columns) % rows * columns;
    }
};

/// An invertible map between a frame's cells and its time samples.
class waveform {
public:
    virtual ~waveform() = default;

    virtual void modulate(const sample* symbols, sample* samples) = 0;
    virtual void demodulate(const sample* samples, sample* symbols) = 0;

    /// Sample `time`, which may lie outside the frame, over the sample (time mod N).
    virtual std::complex<double> continuation(std::int64_t /*time*/) const { return 1; }
    /// The share of the data's power that a path puts on the pilot's echo at another tap, by how
    /// much later that is, from 1 − the taps of a branch; for one branch's pilot after the other's.
    virtual std::vector<float> pilot_overlaps(const burst_layout& frame) const = 0;
};

/// A unitary one, in which a path on the grid moves the symbols.
///
/// Path (k, l) with gain 1 carries symbol m to the received cell r = moved(m, offset(k, l))
/// and multiplies it by delay_phase(l, m) · doppler_phase(k, r).
class path_waveform : public waveform {
public:
    std::vector<float> pilot_overlaps(const burst_layout& frame) const override;

    virtual torus grid() const = 0;
    /// Throws std::invalid_argument if the path does not land on one cell.
    virtual std::size_t offset(cell path) const = 0;
    virtual std::complex<double> delay_phase(int delay, std::size_t symbol) const = 0;
    virtual std::complex<double> doppler_phase(int doppler, std::size_t received) const = 0;

    /// Compensated modulation-domain CDDS over time-domain CDDS.
    virtual std::complex<double> precoder_constant(cell /*step*/) const { return 1; }
    /// The factor on `symbol` in modulation-domain CDDS without compensation.
    virtual std::complex<double> bare_phase(cell /*step*/, std::size_t /*symbol*/) const
    {
        return 1;
    }

    std::size_t destination(cell path, std::size_t symbol) const
    {
        return grid().moved(symbol, offset(path));
    }
    std::complex<double> response(cell path, std::size_t symbol) const
    {
        return delay_phase(path.delay, symbol) *
               doppler_phase(path.doppler, destination(path, symbol));
    }
};

std::unique_ptr<waveform> make_afdm(const frame_layout& frame);
std::unique_ptr<waveform> make_otfs(const frame_layout& frame);
std::unique_ptr<waveform> make_cp_ofdm(const frame_layout& frame);

struct waveform_facts {
    const char* name;
    decltype(&make_afdm) make;
};

/// The one table of transforms, in the order of waveform_kind.
constexpr waveform_facts waveforms[] = { { "afdm", make_afdm },
                                         { "otfs", make_otfs },
                                         { "cp-ofdm", make_cp_ofdm } };

inline std::unique_ptr<waveform> make_waveform(const frame_layout& frame)
{
    return waveforms[std::size_t(frame.checked().waveform)].make(frame);
}

/// Throws std::invalid_argument for a waveform that is no such.
std::unique_ptr<path_waveform> make_path_waveform(const frame_layout& frame);

} // namespace gr::cdds::dsp
