// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/diversity/precoder.h"

#include "dsp/simd/vector_kernels.h"

#include <algorithm>

namespace gr::cdds::dsp {

precoder::precoder(const frame_layout& frame, shift_domain domain, bool phase_compensation)
    : d_waveform(make_waveform(frame)),
      d_paths(domain == shift_domain::time ? nullptr : make_path_waveform(frame)),
      d_size(frame.size),
      d_domain(domain),
      d_phase_compensation(phase_compensation),
      d_room(frame.step_room),
      d_doppler_span(frame.doppler_step_span),
      d_grid(domain == shift_domain::time ? torus{ d_size, 1 } : d_paths->grid()),
      d_steps(frame.steps),
      d_offsets(d_steps.size()),
      d_factors(d_steps.size() * d_size)
{
    require(phase_compensation || domain == shift_domain::modulation,
            "phase_compensation = false has no meaning in the time domain: "
            "use domain = modulation.");
    set_steps(frame.steps);
}

void precoder::set_steps(const std::vector<cell>& steps)
{
    require(steps.size() == d_steps.size(), "steps has ", steps.size(), " entries: give ",
            d_steps.size(), ", one per antenna.");
    for (const cell step : steps) {
        require(step.doppler >= -d_room.doppler && step.doppler <= d_room.doppler &&
                    step.delay >= 0 && step.delay <= d_room.delay,
                "step [", step.doppler, ", ", step.delay,
                "] leaves the guard, which allows Doppler steps within ±", d_room.doppler,
                " and delay steps of 0 to ", d_room.delay, ". Raise frame.step_room.");
        if (d_domain == shift_domain::modulation)
            d_paths->offset(step); // throws now rather than halfway through
    }

    const auto [low, high] = std::minmax_element(
        steps.begin(), steps.end(), [](cell a, cell b) { return a.doppler < b.doppler; });
    require(high->doppler - low->doppler <= d_doppler_span, "the Doppler steps lie ",
            high->doppler - low->doppler, " bins apart, and the guard allows ", d_doppler_span,
            ". Raise frame.step_room.");

    d_steps = steps;
    const double amplitude = 1 / std::sqrt(double(steps.size()));
    for (std::size_t antenna = 0; antenna < steps.size(); ++antenna) {
        const cell step = steps[antenna];
        d_offsets[antenna] =
            d_domain == shift_domain::time ? wrap(step.delay, d_size) : d_paths->offset(step);
        for (std::size_t source = 0; source < d_size; ++source)
            d_factors[antenna * d_size + source] = sample(amplitude * factor(step, source));
    }
}

std::complex<double> precoder::factor(cell step, std::size_t source) const
{
    if (d_domain == shift_domain::time) {
        const auto n = std::int64_t(wrap(std::int64_t(source) + step.delay, d_size));
        return turn(double(step.doppler * n) / double(d_size)) *
               d_waveform->continuation(n - step.delay);
    }
    if (!d_phase_compensation)
        return d_paths->bare_phase(step, source);
    return d_paths->response(step, source) * d_paths->precoder_constant(step);
}

void precoder::apply(std::size_t antenna, const sample* in, sample* out) const
{
    const std::size_t columns = d_grid.columns;
    const std::size_t wrapped = d_offsets[antenna] % columns;
    const std::size_t straight = columns - wrapped;
    const sample* factors = &d_factors[antenna * d_size];
    for (std::size_t start = 0; start < d_size; start += columns) {
        sample* row = out + d_grid.moved(start, d_offsets[antenna] - wrapped);
        multiply(in + start, factors + start, straight, row + wrapped);
        multiply(in + start + straight, factors + start + straight, wrapped, row);
    }
}

} // namespace gr::cdds::dsp
