id: cdds_bit_source
label: CDDS Bit Source
category: '[CDDS]/Testing'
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

documentation: Pseudo-random bits, one in each byte. Two sources with one seed give the same bits.

file_format: 1
