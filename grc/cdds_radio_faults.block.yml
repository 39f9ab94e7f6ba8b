id: cdds_radio_faults
label: CDDS Radio Faults
category: '[CDDS]/Emulation'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
- id: sample_rate_hz
  label: Sample rate (Hz)
  dtype: raw
  default: None
  hide: part
- id: clip_level
  label: 'Clip level (0: none)'
  dtype: real
  default: '0'
  hide: ${ 'none' if clip_level else 'part' }
- id: saturation_level
  label: 'Amplifier saturation (0: none)'
  dtype: real
  default: '0'
  hide: ${ 'none' if saturation_level else 'part' }
- id: gains
  label: Gains
  dtype: raw
  default: None
  hide: ${ 'none' if gains else 'part' }
- id: skew_samples
  label: Skews (samples)
  dtype: raw
  default: None
  hide: ${ 'none' if skew_samples else 'part' }
- id: clock_ppm
  label: Clock error (ppm)
  dtype: real
  default: '0'
  hide: ${ 'none' if clock_ppm else 'part' }
- id: carrier_offset_hz
  label: Carrier offset (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if carrier_offset_hz else 'part' }
- id: drift_hz_per_second
  label: Carrier drift (Hz/s)
  dtype: real
  default: '0'
  hide: ${ 'none' if drift_hz_per_second else 'part' }
- id: linewidth_hz
  label: Linewidth (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if linewidth_hz else 'part' }
- id: pulse_level
  label: 'Pulse level (0: none)'
  dtype: real
  default: '0'
  hide: ${ 'none' if pulse_level else 'part' }
- id: pulse_us
  label: 'Pulse length (us)'
  dtype: real
  default: '10'
  hide: ${ 'none' if pulse_level else 'all' }
- id: pulse_rate_hz
  label: 'Pulses a second'
  dtype: real
  default: '100'
  hide: ${ 'none' if pulse_level else 'all' }
- id: neighbour_level
  label: 'Neighbour level (0: none)'
  dtype: real
  default: '0'
  hide: ${ 'none' if neighbour_level else 'part' }
- id: neighbour_offset_hz
  label: 'Neighbour offset (Hz)'
  dtype: real
  default: '0'
  hide: ${ 'none' if neighbour_level else 'all' }
- id: neighbour_bandwidth_hz
  label: 'Neighbour bandwidth (Hz)'
  dtype: real
  default: '1e6'
  hide: ${ 'none' if neighbour_level else 'all' }
- id: iq_gain_db
  label: IQ gain (dB)
  dtype: real
  default: '0'
  hide: ${ 'none' if iq_gain_db else 'part' }
- id: iq_phase_degrees
  label: IQ phase (degrees)
  dtype: real
  default: '0'
  hide: ${ 'none' if iq_phase_degrees else 'part' }
- id: dc
  label: DC
  dtype: complex
  default: '0'
  hide: ${ 'none' if dc else 'part' }
- id: seed
  label: Seed
  dtype: raw
  default: None
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ 1 <= antennas <= 8 }

templates:
  imports: |-
    from gnuradio import cdds
    import gnuradio.cdds.flowgraphs.on_link
  make: |-
    cdds.flowgraphs.on_link.radio_faults(
        ${antennas}, ${sample_rate_hz}, getattr(self, 'samp_rate', None),
        clip_level=${clip_level},
        saturation_level=${saturation_level},
        gains=${gains},
        skew_samples=${skew_samples},
        clock_ppm=${clock_ppm},
        carrier_offset_hz=${carrier_offset_hz},
        drift_hz_per_second=${drift_hz_per_second},
        linewidth_hz=${linewidth_hz},
        pulse_level=${pulse_level},
        pulse_us=${pulse_us},
        pulse_rate_hz=${pulse_rate_hz},
        neighbour_level=${neighbour_level},
        neighbour_offset_hz=${neighbour_offset_hz},
        neighbour_bandwidth_hz=${neighbour_bandwidth_hz},
        iq_gain_db=${iq_gain_db},
        iq_phase_degrees=${iq_phase_degrees},
        dc=${dc},
        seed=${seed},
    )
  callbacks:
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_faults(**{'clip_level': ${clip_level}})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_faults(**{'saturation_level': ${saturation_level}})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_faults(**{'gains': ${gains}})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_faults(**{'skew_samples': ${skew_samples}})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_faults(**{'clock_ppm': ${clock_ppm}})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_faults(**{'carrier_offset_hz': ${carrier_offset_hz}})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_faults(**{'drift_hz_per_second': ${drift_hz_per_second}})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_faults(**{'linewidth_hz': ${linewidth_hz}})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_faults(**{'pulse_level': ${pulse_level}})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_faults(**{'pulse_us': ${pulse_us}})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_faults(**{'pulse_rate_hz': ${pulse_rate_hz}})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_faults(**{'neighbour_level': ${neighbour_level}})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_faults(**{'neighbour_offset_hz': ${neighbour_offset_hz}})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_faults(**{'neighbour_bandwidth_hz': ${neighbour_bandwidth_hz}})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_faults(**{'iq_gain_db': ${iq_gain_db}})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_faults(**{'iq_phase_degrees': ${iq_phase_degrees}})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_faults(**{'dc': ${dc}})"
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${antennas}, ${sample_rate_hz}, ${seed}])"

documentation: |-
  What a radio does to any sample streams, in the order of the settings. Use one before the
  channel emulator for the transmitter, and one after it for the receiver. Every fault can change
  while the graph runs. A Sample rate of None comes from the link, as the emulator's does.

  The amplifier is smooth, and its output's magnitude nears the saturation.

  Gains (amplitudes) and skews are lists with an entry for each antenna. The antennas share one
  clock and one oscillator. A skew or a clock error delays the output by 5 samples, and a clock
  error changes the number of samples. The levels of the pulses and of the neighbour are root mean
  squares. Both are noise, which each antenna draws for itself.

file_format: 1
