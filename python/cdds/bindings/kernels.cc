// SPDX-License-Identifier: GPL-3.0-or-later
// For the benchmark: the two stages that `cdds.dsp` lacks, without their blocks.
#include "casters.h"
#include "dsp/coding/burst_coder.h"
#include "dsp/sync/synchroniser.h"

namespace gr::cdds::bindings {
namespace {

std::size_t synchronise(const burst_layout& frame, const array<sample>& samples, unsigned repeats)
{
    const py::gil_scoped_release release;
    dsp::synchroniser search(frame, 1);
    dsp::aligned_vector<sample> output(frame.size);
    sample* const to = output.data();
    std::size_t frames = 0;
    for (; repeats; --repeats)
        for (std::size_t used = 0; used < std::size_t(samples.size());) {
            const sample* const from = samples.data() + used;
            used += search.push(&from, std::min<std::size_t>(samples.size() - used, 4096));
            while (search.pull(&to))
                ++frames;
        }
    return frames;
}

std::uint64_t decode(const std::vector<array<float>>& bursts, unsigned repeats)
{
    const py::gil_scoped_release release;
    dsp::burst_decoder decoder;
    std::optional<dsp::burst_decoder::packet> found;
    for (; repeats; --repeats)
        for (const array<float>& llr : bursts) {
            decoder.start_burst();
            for (std::size_t used = 0; used < std::size_t(llr.size());)
                used += decoder.push(llr.data() + used, llr.size() - used, found);
        }
    return decoder.counts().packets_received;
}

} // namespace

void bind_kernels(py::module_& module)
{
    module.def("bare_synchroniser", &synchronise, "Returns the frames found.");
    module.def("bare_decoder", &decode, "Returns the good packets.");
}

} // namespace gr::cdds::bindings
