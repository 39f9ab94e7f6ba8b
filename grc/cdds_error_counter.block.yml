id: cdds_error_counter
label: CDDS Error Counter
category: '[CDDS]/Testing'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame

inputs:
- label: sent
  domain: stream
  dtype: byte
- label: received
  domain: stream
  dtype: byte

outputs:
- label: ber
  domain: stream
  dtype: float
  optional: true

templates:
  imports: from gnuradio import cdds
  make: cdds.error_counter(${frame})

documentation: |-
  Counts bit and frame errors. After each frame the ber port gives the bit error rate so far, for
  a number sink. From Python, counts() gives the totals and reset() clears them.

file_format: 1
