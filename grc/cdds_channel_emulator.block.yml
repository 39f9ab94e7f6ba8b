id: cdds_channel_emulator
label: CDDS Channel Emulator
category: '[CDDS]/Emulation'
flags: [python]

parameters:
- id: tx_antennas
  label: TX antennas
  dtype: int
  default: '1'
- id: rx_antennas
  label: RX antennas
  dtype: int
  default: '1'
- id: sample_rate_hz
  label: Sample rate (Hz)
  dtype: raw
  default: None
  hide: part
- id: profile
  label: Profile
  dtype: enum
  default: random
  options: [random, paths, awgn, epa, eva, etu, tdl-a, tdl-b, tdl-c, tdl-d, tdl-e, tdl-a30, tdl-b100, tdl-c300, ntn-tdl-a, ntn-tdl-b, ntn-tdl-c, ntn-tdl-d, ntn-tdl-a100, ntn-tdl-c5, v2v-rural-los, v2v-urban-approaching-los, v2v-urban-crossing-nlos, v2v-highway-los, v2v-highway-nlos, uav]
  option_labels: [Random paths, Explicit paths, Noise only, EPA, EVA, ETU, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E, TDL-A30, TDL-B100, TDL-C300, NTN-TDL-A, NTN-TDL-B, NTN-TDL-C, NTN-TDL-D, NTN-TDL-A100, NTN-TDL-C5, V2V-RURAL-LOS, V2V-URBAN-APPROACHING-LOS, V2V-URBAN-CROSSING-NLOS, V2V-HIGHWAY-LOS, V2V-HIGHWAY-NLOS, UAV]
- id: paths
  label: Paths
  dtype: raw
  default: '[[0, 0], [6000, 1.5, -3]]'
  hide: ${ 'none' if profile == 'paths' else 'all' }
- id: taps
  label: Taps file
  dtype: file_open
  default: ''
  hide: ${ 'none' if taps else 'part' }
- id: path_count
  label: Path count
  dtype: int
  default: '2'
  hide: ${ 'part' if profile == 'random' else 'all' }
- id: max_delay_samples
  label: Max delay (samples)
  dtype: real
  default: '4'
  hide: ${ 'part' if profile == 'random' else 'all' }
- id: delay_spread_ns
  label: Delay spread (ns)
  dtype: real
  default: '100'
  hide: ${ 'none' if str(profile).removeprefix('ntn-')[:-1] == 'tdl-' and profile.startswith('tdl') else 'all' }
- id: fading
  label: Fading
  dtype: enum
  default: block
  options: [block, jakes, phase, none]
  option_labels: [Block, Jakes, Phase only, None]
- id: speed_kmh
  label: Speed (km/h)
  dtype: real
  default: '100'
  hide: ${ 'none' if profile != 'paths' or fading == 'jakes' else 'part' }
- id: carrier_hz
  label: Carrier (Hz)
  dtype: real
  default: 5.9e9
  hide: part
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '20'
- id: signal_power
  label: Signal power
  dtype: raw
  default: None
  hide: part
- id: redraw_samples
  label: Redraw (samples)
  dtype: int
  default: '0'
  category: Details
  hide: part
- id: redraw_on_bursts
  label: Redraw on bursts
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['On', 'Off']
  category: Details
  hide: part
- id: grid_hz
  label: Doppler grid (Hz)
  dtype: raw
  default: None
  category: Details
  hide: part
- id: rice_k_db
  label: Rice K (dB)
  dtype: raw
  default: None
  category: Details
  hide: part
- id: tx_correlation
  label: TX correlation
  dtype: real
  default: '0'
  category: Details
  hide: part
- id: rx_correlation
  label: RX correlation
  dtype: real
  default: '0'
  category: Details
  hide: part
- id: seed
  label: Seed
  dtype: raw
  default: None
  category: Details
  hide: part
- id: reveal
  label: Reveal
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['On', 'Off']
  category: Details
  hide: part
- id: language
  label: Implementation
  dtype: enum
  default: cpp
  options: [cpp, python]
  option_labels: [C++, Python (numpy)]
  hide: part

inputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ tx_antennas }

outputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ rx_antennas }

asserts:
- ${ 1 <= tx_antennas <= 8 }
- ${ 1 <= rx_antennas <= 4 }
- ${ fading != 'jakes' or not grid_hz }

templates:
  imports: |-
    from gnuradio import cdds
    import gnuradio.cdds.flowgraphs.on_link
  make: |-
    cdds.flowgraphs.on_link.emulator(
        cdds${ '.numpy_blocks' if language == 'python' else '' }.channel_emulator,
        ${snr_db}, ${seed}, ${signal_power}, ${reveal},
        samp_rate=getattr(self, 'samp_rate', None),
    % if profile == 'paths':
        paths=${paths},
    % else:
        profile='${profile}',
    % endif
        fading='${fading}',
        tx_antennas=${tx_antennas},
        rx_antennas=${rx_antennas},
        sample_rate_hz=${sample_rate_hz},
        path_count=${path_count},
        max_delay_samples=${max_delay_samples},
        delay_spread_ns=${delay_spread_ns},
        speed_kmh=${speed_kmh},
        carrier_hz=${carrier_hz},
        redraw_samples=${redraw_samples},
        redraw_on_bursts=${redraw_on_bursts},
        grid_hz=${grid_hz},
        rice_k_db=${rice_k_db},
        tx_correlation=${tx_correlation},
        rx_correlation=${rx_correlation},
        taps=${taps},
    )
  callbacks:
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_snr_db(${snr_db})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_speed_kmh(${speed_kmh})"
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${tx_antennas}, ${rx_antennas}, ${sample_rate_hz}, ${paths}, ${taps}, ${path_count}, ${max_delay_samples}, ${delay_spread_ns}, ${carrier_hz}, ${signal_power}, ${redraw_samples}, ${redraw_on_bursts}, ${grid_hz}, ${rice_k_db}, ${tx_correlation}, ${rx_correlation}, ${seed}, ${reveal}])"

documentation: |-
  A doubly selective channel with noise, for any complex sample streams. Each pair of antennas has
  a mean power gain of 1. The noise at each receive antenna is Signal power over the SNR. SNR and
  speed can change while the graph runs.

  Where Sample rate, Signal power or Doppler grid is None, it comes from the CDDS transmitter that
  feeds the block, when the graph starts. Bursts bring their rate and their power. Frames with known
  timing bring their grid, a power of 1 and the rate samp_rate, or 6.144 MHz while that is still
  32000. Any other signal has the rate samp_rate, a power of 1 and no grid.

  Paths lists [doppler in Hz, delay in samples, optional power in dB]. A change of speed scales
  their Dopplers, so that the largest is that of the new speed. Block fading gives each path a
  Rayleigh gain and one Doppler shift, and draws anew every Redraw samples (0: never), or for each
  CDDS burst. Jakes fades continuously. Rice K adds a line of sight to the first path.

  A positive Doppler grid rounds a profile's Dopplers to its multiples and its delays to whole
  samples, as the paper does. If any delay is fractional, the whole output comes 4 samples late.

  Seed None gives each emulator its own channel and noise. Reveal tags each draw with the true
  channel; a Perfect Estimator switches it on by itself, except in the Python implementation.

  The Python implementation runs the plain numpy of cdds.reference: slow, and easy to change.

file_format: 1
