// SPDX-License-Identifier: GPL-3.0-or-later
// The thresholds by which the burst receiver decides, in the order of its stages, each with its
// reason. Those of the short burst, of the paper's detectors and of overload stand with their code.
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::cdds::dsp {

// ---- The gate

/// In noise the score is exponential with mean 1, so one window in 440 000 passes this. A false
/// alarm only costs a call of the locator.
constexpr double gate_threshold = 13;
/// A chirp's first period repeats nothing. Where it has only two, a preamble scores 4/9 as much,
/// and 13 misses six times as many weak bursts as this. An empty band then costs a sixth more.
constexpr double two_period_gate_threshold = 6.5;
/// A short preamble's own score is not far above either.
constexpr double most_gate_threshold_per_symbol = 1.0 / 20;
/// A misfit counts as some other signal from this score on. Noise does not reach it, even with the
/// shortest periods, whose scores scatter a third more.
constexpr double least_foreign_score = 20;
/// A preamble's own side peaks stay below this share of its score.
constexpr double least_peak_share = 0.25;
/// The data of a burst this strong is alike at all antennas, so their sum often passes the gate.
/// There one antenna must pass it alone, or four cost twice as much.
constexpr double strong_snr_db = 8;
/// The likeness at an SNR of about 2 dB. Such a candidate is always fitted, and a weaker misfit is
/// not worth a diagnosis.
constexpr double strong_likeness = 0.45;

// ---- The locator

/// In noise a cell of the map is exponential with mean 1, and there are some ten thousand.
constexpr double least_map_peak = 14;
/// Alignments within this many nats of the best count as equally good.
constexpr double doppler_tolerance = 6;
/// Late paths are often too weak to see, so spare room goes mostly after the first path.
constexpr std::int64_t most_lead_samples = 2;

// ---- The preamble's fit

/// It ends when a step explains less than this share of what is left, which is 0.5 dB.
constexpr float least_fit_progress = 0.12f;
constexpr int most_fit_steps = 12;
/// Of the signal: the pulse's truncation and the model's limits are about this large anyway.
constexpr float least_noise_share = 3e-5f;
/// Nothing decodes at −7 dB, and part of a preamble at a wrong frequency can reach −10.
constexpr float least_preamble_snr = 0.2f;
/// A repair of the preamble, or another carrier, must lower its noise by 1 dB. Chance does not.
constexpr float worthwhile_noise_share = 0.8f;
constexpr double least_fit_gain = 1 / worthwhile_noise_share;
/// What the fit leaves over, as shares of the signal's power: too much for any mode, for 64-QAM
/// with a code, and for 64-QAM without.
constexpr float gross_distortion = 0.25f, plain_distortion = 3e-3f, faint_distortion = 3e-4f;
/// Over the mean of the bins; noise reaches about ln N.
constexpr float least_tone_prominence = 25;
/// A tone is worth cancelling if it has the power of this many of the signal's N dimensions, since
/// cancelling takes two.
constexpr float least_tone_dimensions = 6;
/// Below this SNR, no radio's image shows.
constexpr float least_image_snr = 10;

// ---- Centring, and the clocks

/// The timing moves only for a cost that is lower by this factor, so that a tie moves nothing.
constexpr float least_delay_gain = 1.02f;
/// And the carrier for this many nats, since it takes a second fit.
constexpr float least_doppler_gain = 25;
/// The fit's own error in each coefficient, as a share of the channel's power, is no evidence.
constexpr float centring_fit_error = 1e-5f;
/// One of Alamouti's branches with less of the power may not have shown at all.
constexpr float silent_branch_share = 0.15f;
/// Of the power, once each tap is weighed by how far outside it lies. Paths within the range give
/// about 1.
constexpr float too_wide_cost = 1.5f;
/// In nats. A drift that noise fakes is a small one, so this is low. At the edge of their SNRs, 7
/// loses half again as many packets on `mmwave`, and so does 0 with 64-QAM and equal clocks.
constexpr double least_drift_evidence = 2;

// ---- The channel step

/// The preamble's chirps are not quite orthogonal, which raises the noise of its fit by this
/// factor, and the fit stops at about this share of the channel's power in each coefficient.
constexpr float preamble_noise_factor = 2, preamble_fit_error = 3e-6f;
/// A fractional Doppler smears this much of the data onto the pilot, whatever the guard.
constexpr float least_leakage = 0.02f;
/// Where the data on the pilot is weaker than this share of the noise, plain correlation does.
constexpr float harmless_leakage = 0.4f;
/// Above this SNR, the overlap of a spread pilot's echoes harms it more than the noise does.
constexpr float least_overlap_snr = 4;
/// Where the code corrects what a rough estimate leaves, the first one skips the outer taps that
/// held this share of the preamble's power. Below that SNR the preamble cannot tell which they are.
constexpr float skipped_share = 0.005f, least_skipping_snr = 6;
/// The basis estimator's error is partly the same in every frame, and would never average out. So
/// each round takes it for this much larger. With 1, 16-QAM on `mmwave` loses three times as much.
constexpr float pilot_estimate_fading = 2;
/// What a frame leaves unexplained varies by 1/√N, and by more with the estimate's own error.
constexpr float least_noise_rise = 1.25f;
/// An excess is new noise, or wrong decisions that were taken for certain, and nothing tells the
/// two apart. The linear step charges the rest to the symbols. With 1, half again as many dense
/// links lose packets without noise as with a quarter.
constexpr float noise_share_of_excess = 0.15f;

/// Weaker delay shapes, beside the strongest, lie below what the tap model describes.
constexpr float least_shape_strength = 2e-5f;
/// Of the largest strength that noise alone gives. A false shape costs less than a lost one.
constexpr float least_of_edge = 0.7f;
/// Of orthogonal iteration. Shapes that it has not parted by then are about equally strong, so any
/// mixture of them serves, and 20 gain nothing. From the third on, those below this share of the
/// least strength are left out.
constexpr unsigned shape_iterations = 5;
constexpr float hopeless_shape_share = 0.3f;
/// The centring may be off, and a tone at the very edge is fitted badly. Three times this gains
/// nothing.
constexpr double tone_margin_bins = 0.5;
/// Their solver stops once no track's error is above the noise of one value, or after so
/// many steps. A short, strong burst needs the most.
constexpr float negligible_tone_error = 1;
constexpr unsigned most_tone_steps = 12;
/// The preamble weighs no more than so many frames, or that solver would need many more steps.
constexpr float heaviest_frame = 4;
/// A tone counts if it exceeds the noise by so many standard deviations, and one frame alone
/// differs from the rest by so many.
constexpr float tone_threshold = 2, frame_threshold = 4;
/// No track and no tone is taken for weaker than this share of the noise that hides it.
constexpr float least_track_share = 0.03f;

// ---- The linear step

/// Outer taps are left out while they add up to less than this share of the noise: 0.09 dB.
constexpr float negligible_tap_share = 0.02f;
/// The model is no better than this, so no symbol is surer.
constexpr float least_symbol_variance = 1e-4f;
/// The short-time FFT alone equalises to about this share of the signal's power, which is enough
/// for a code that gives a symbol one bit or less.
constexpr float rough_solver_error = 0.02f;
/// Above this, a channel's nulls matter more than the noise, and dense modes get the exact solver.
/// Without it, 45 of 488 such links lose packets without noise, and not 27.
constexpr double least_exact_snr = 1000;

// ---- The rounds

/// Above this, a first round that fails was not held back by the noise, so it is a quick one.
constexpr double least_quick_snr_db = 8;
/// A header's code is far stronger than any packet's.
constexpr double least_quick_header_snr_db = 2;
/// A round ends after this many LDPC iterations, or after so many without progress. The next
/// round's ratios are worth more than further iterations on these.
constexpr unsigned round_iterations = 12, round_patience = 3;
/// A dense constellation's first decisions are far surer than they are right. Taken whole, they
/// make a third more links lose packets without noise.
constexpr float first_dense_damping = 0.8f;
/// Rounds end when a symbol keeps so much variance, and a round changes that by so small a share.
/// Four times the share loses a tenth more packets of 16-QAM.
constexpr float hopeless_variance = 0.1f, least_round_progress = 0.005f;
/// So they do after a rise of so much, or after more than so many without such progress. With one
/// fewer, 64-QAM in fast fading loses a burst in twelve.
constexpr float diverged_rise = 0.2f;
constexpr unsigned most_stalled_rounds = 2;

// ---- Further attempts

/// Each header of format 1 that comes to light shows more of the burst, and more to repair.
constexpr std::size_t most_attempts = 12;
/// A pulse is this much louder than the rest. A preamble has no checksum to undo a wrong guess.
constexpr float data_pulse_ratio = 2.5f, preamble_pulse_ratio = 7;
/// In nats. Echoes tie neighbouring symbols together, so two of them count as one.
constexpr double least_pulse_evidence = 12;
/// No fade changes the power by these factors within so many symbols.
constexpr double least_pulse_edge = 2, least_gain_step = 1.6;
constexpr std::size_t edge_window = 48, most_gain_steps = 4;
/// A frame that is this much louder than the preamble may be a fade's end. Still its antenna is
/// left out once, if the others are this strong. One that is `hit_rise` times as loud is no fade's.
constexpr float least_rise = 1.4f, hit_rise = 4;
constexpr double ample_snr = 4;
/// The signal itself moves a frame's mean by one of its N dimensions, and by a few where it is
/// strong.
constexpr float least_dc_wander = 6;
/// The basis has a margin, and holds paths that are off by less.
constexpr double least_carrier_error_bins = 0.4;

} // namespace gr::cdds::dsp
