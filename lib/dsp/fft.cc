// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/fft.h"

#include <fftw3.h>

#include <mutex>

namespace gr::cdds::dsp {

fft::fft(std::size_t length, direction sign) : fft(length, 1, { 1, length }, { 1, length }, sign) {}

fft::fft(std::size_t length, std::size_t count, spacing in, spacing out, direction sign)
    : d_input(std::max(length * in.within, count * in.between)),
      d_output(std::max(length * out.within, count * out.between))
{
    // The planner is shared with every other user of FFTW in the process.
    static std::once_flag once;
    std::call_once(once, fftwf_make_planner_thread_safe);

    // A measured plan would round differently from run to run, and a seed must repeat.
    const int n = int(length);
    d_plan.reset(fftwf_plan_many_dft(
                     1, &n, int(count), reinterpret_cast<fftwf_complex*>(d_input.data()), nullptr,
                     int(in.within), int(in.between),
                     reinterpret_cast<fftwf_complex*>(d_output.data()), nullptr, int(out.within),
                     int(out.between), sign == direction::forward ? FFTW_FORWARD : FFTW_BACKWARD,
                     FFTW_ESTIMATE),
                 fftwf_destroy_plan);
}

void fft::execute() { fftwf_execute(d_plan.get()); }

} // namespace gr::cdds::dsp
