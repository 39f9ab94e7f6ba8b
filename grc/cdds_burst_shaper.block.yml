id: cdds_burst_shaper
label: CDDS Burst Shaper
category: '[CDDS]/Burst stages'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame
- id: level
  label: Level (RMS)
  dtype: real
  default: '0.2'
  hide: part
- id: antennas_on
  label: Antennas on
  dtype: raw
  default: None
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ frame.tx_antennas }

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ frame.tx_antennas }

asserts:
- ${ hasattr(frame, 'preamble') }

templates:
  imports: from gnuradio import cdds
  make: |-
    cdds.burst_shaper(${frame}, ${level})
    self.${id}.set_antennas_on(${antennas_on})
  callbacks:
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_level(${level})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_antennas_on(${antennas_on})"
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}])"

documentation: |-
  Shapes each burst with a root-raised cosine at two samples a symbol, adds silence before and
  after it, and keeps its peaks under 1. It goes after the prefix adder. It needs a CDDS Burst
  Frame.

  Level and Antennas on (such as [True, False]) can change while the graph runs. The antennas that
  are on share the whole power.

file_format: 1
