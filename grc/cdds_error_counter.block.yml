id: cdds_error_counter
label: CDDS Error Counter
category: '[CDDS]/Measuring'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: window
  label: 'Window (frames; 0: all)'
  dtype: int
  default: '0'

inputs:
- label: bits
  domain: stream
  dtype: byte
- label: compare
  domain: stream
  dtype: byte
  optional: true
- id: reset
  domain: message
  optional: true

outputs:
- label: ber
  domain: stream
  dtype: float
  optional: true
- label: missed
  domain: stream
  dtype: float
  optional: true
- id: report
  domain: message
  optional: true

asserts:
- ${ seed >= 0 }
- ${ window >= 0 }

templates:
  imports: from gnuradio import cdds
  make: cdds.error_counter(${frame}, ${seed}, ${window})
  callbacks:
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_window(${window})"
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${seed}])"

documentation: |-
  A bit error rate tester. Connect the received bits alone: it locks on to the pattern of a Bit
  Source with the same Frame and Seed, wherever that runs and whenever it started. Frames that never
  arrive are counted apart, and not as wrong bits. With a second stream on the compare port, it
  compares the two in step instead.

  For each frame, the ber port gives the bit error rate and the missed port the share of frames that
  were missed, both over the last Window frames. The report port gives the totals four times a
  second, and any message to the reset port clears them. From Python, use counts() and reset().

file_format: 1
