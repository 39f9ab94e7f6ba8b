id: cdds_ldpc_decoder
label: 5G NR LDPC Decoder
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
- id: max_iterations
  label: Max iterations
  dtype: int
  default: '30'

inputs:
- domain: stream
  dtype: float

outputs:
- domain: stream
  dtype: byte

asserts:
- ${ 8 <= plain_bits <= 8448 }

templates:
  imports: from gnuradio import cdds
  make: cdds.ldpc_decoder(${plain_bits}, ${coded_bits}, ${graph}, ${redundancy_version}, ${max_iterations})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${plain_bits}, ${coded_bits}, ${graph}, ${redundancy_version}, ${max_iterations}])"

documentation: |-
  The ratios ln P(1)/P(0) of code words to their plain bits, one in each byte. failed_words()
  counts those that did not decode.

  A word is one code block of 3GPP TS 38.212, with its rate matching and without a checksum. Base
  graph 1 takes up to 8448 plain bits, and graph 2 up to 3840. None is the standard's choice.

file_format: 1
