id: cdds_ldpc_encoder
label: 5G NR LDPC Encoder
category: '[CDDS]/Codes'
flags: [python]

parameters:
- id: plain_bits
  label: Plain bits
  dtype: int
  default: '3200'
- id: coded_bits
  label: Coded bits
  dtype: int
  default: '6400'
- id: graph
  label: Base graph
  dtype: raw
  default: None
  hide: part
- id: redundancy_version
  label: Redundancy version
  dtype: int
  default: '0'
  hide: part

inputs:
- domain: stream
  dtype: byte

outputs:
- domain: stream
  dtype: byte

asserts:
- ${ 8 <= plain_bits <= 8448 }

templates:
  imports: from gnuradio import cdds
  make: cdds.ldpc_encoder(${plain_bits}, ${coded_bits}, ${graph}, ${redundancy_version})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${plain_bits}, ${coded_bits}, ${graph}, ${redundancy_version}])"

documentation: |-
  Words of plain bits to code words, one bit in each byte.

  A word is one code block of 3GPP TS 38.212, with its rate matching and without a checksum. Base
  graph 1 takes up to 8448 plain bits, and graph 2 up to 3840. None is the standard's choice.

file_format: 1
