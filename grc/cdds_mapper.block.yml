id: cdds_mapper
label: CDDS Mapper
category: '[CDDS]/Waveform stages'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame

inputs:
- label: bits
  domain: stream
  dtype: byte

outputs:
- label: out
  domain: stream
  dtype: complex

templates:
  imports: from gnuradio import cdds
  make: cdds.mapper(${frame})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}])"

documentation: |-
  Maps bits, one in each byte, to the frame's constellation: BPSK to 64-QAM, Gray-coded, with a
  mean energy of 1.

file_format: 1
