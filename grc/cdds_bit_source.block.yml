id: cdds_bit_source
label: CDDS Bit Source
category: '[CDDS]/Measuring'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame
- id: frames
  label: 'Frames (0: endless)'
  dtype: int
  default: '0'
- id: seed
  label: Seed
  dtype: int
  default: '0'

outputs:
- label: bits
  domain: stream
  dtype: byte

asserts:
- ${ frames >= 0 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import cdds
  make: cdds.bit_source(${frame}, ${frames}, ${seed})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${frames}, ${seed}])"

documentation: |-
  The known pattern: pseudo-random bits, one in each byte, that depend on the seed alone. An Error
  Counter with the same seed locks on to it.

  With a CDDS Burst Frame it marks a burst at every frame.max_frames frames, so that the Preamble
  Inserter and the Burst Shaper can send it over a radio.

file_format: 1
