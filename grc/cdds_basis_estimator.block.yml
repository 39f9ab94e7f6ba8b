id: cdds_basis_estimator
label: CDDS Basis Estimator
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
- id: noise_power
  label: Noise power
  dtype: real
  default: '1'
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
  vlen: ${ frame.size }
  multiplicity: ${ rx_antennas }

outputs:
- label: est
  domain: stream
  dtype: complex
  vlen: ${ rx_antennas * frame.tap_estimate_length }

asserts:
- ${ hasattr(frame, 'preamble') }
- ${ 1 <= rx_antennas <= 4 }

templates:
  imports: from gnuradio import cdds
  make: cdds.basis_estimator(${frame}, ${rx_antennas}, ${noise_power})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${rx_antennas}, ${noise_power}])"

documentation: |-
  Estimates a channel off the grid from the embedded pilot, as taps that vary in time. After the
  synchroniser the noise power is 1. It needs a CDDS Burst Frame.

  One output item is one frame's estimate. For each receive antenna it holds the noise power, the
  power of the estimate's own error, and each tap's coefficients of frame.basis.

file_format: 1
