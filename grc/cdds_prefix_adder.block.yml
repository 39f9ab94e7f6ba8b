id: cdds_prefix_adder
label: CDDS Prefix Adder
category: '[CDDS]/Waveform stages'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame
- id: antennas
  label: Antennas
  dtype: int
  default: frame.tx_antennas

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ frame.size }
  multiplicity: ${ antennas }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ 1 <= antennas <= 8 }

templates:
  imports: from gnuradio import cdds
  make: cdds.prefix_adder(${frame}, ${antennas})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${antennas}])"

documentation: |-
  Puts a prefix before each frame, chirp-periodic for AFDM and cyclic for OTFS, and gives a plain
  sample stream.

file_format: 1
