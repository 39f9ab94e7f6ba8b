id: cdds_tap_detector
label: CDDS Tap Detector
category: '[CDDS]/Burst stages'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame
- id: rx_antennas
  label: RX antennas
  dtype: int
  default: '1'
- id: kind
  label: Kind
  dtype: enum
  default: ep
  options: [ep, lmmse, one-tap]
  option_labels: [Expectation propagation, LMMSE, One tap (OFDM)]
- id: max_iterations
  label: Max iterations
  dtype: int
  default: '12'
  hide: part
- id: damping
  label: Damping
  dtype: real
  default: '0.8'
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
  vlen: ${ frame.size }
  multiplicity: ${ rx_antennas }
- label: est
  domain: stream
  dtype: complex
  vlen: ${ rx_antennas * frame.tap_estimate_length }

outputs:
- label: bits
  domain: stream
  dtype: byte
- label: llr
  domain: stream
  dtype: float
  optional: true
- id: view
  domain: message
  optional: true

asserts:
- ${ hasattr(frame, 'preamble') }
- ${ 1 <= rx_antennas <= 4 }

templates:
  imports: from gnuradio import cdds
  make: cdds.tap_detector(${frame}, ${rx_antennas}, '${kind}', ${max_iterations}, ${damping})
  callbacks:
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_max_iterations(${max_iterations})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_damping(${damping})"
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${rx_antennas}])"

documentation: |-
  Detects the data bits from each antenna's demodulated frame and the basis estimator's taps. The
  llr port gives ln P(1)/P(0). Expectation propagation also refines the channel from the data, and
  stops once the frame's code can mend what is left. It needs a CDDS Burst Frame.

file_format: 1
