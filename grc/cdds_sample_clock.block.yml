id: cdds_sample_clock
label: CDDS Sample Clock
category: '[CDDS]/Emulation'
flags: [python, throttle]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: frame.tx_antennas
- id: sample_rate_hz
  label: Sample rate (Hz)
  dtype: real
  default: frame.sample_rate_hz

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
    import gnuradio.cdds.radio
  make: cdds.radio.sample_clock(${antennas}, ${sample_rate_hz})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${antennas}, ${sample_rate_hz}])"

documentation: |-
  Stands in for a radio's clock in an emulated link: lets bursts through at the sample rate, by
  the wall clock, and fills the time between them with silence. Unlike a throttle, it so keeps the
  channel and the receiver running while nothing is sent. Frames with known timing get no
  silence.

  counts() gives the seconds of silence, and those by which a slow flowgraph fell behind the
  clock.

file_format: 1
