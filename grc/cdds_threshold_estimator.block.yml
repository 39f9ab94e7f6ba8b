id: cdds_threshold_estimator
label: CDDS Threshold Estimator
category: '[CDDS]/Waveform stages'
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
- id: threshold
  label: Threshold
  dtype: real
  default: '3'
- id: language
  label: Implementation
  dtype: enum
  default: cpp
  options: [cpp, python]
  option_labels: [C++, Python (numpy)]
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
  vlen: ${ rx_antennas * frame.estimate_length }

asserts:
- ${ 1 <= rx_antennas <= 4 }

templates:
  imports: from gnuradio import cdds
  make: cdds${ '.numpy_blocks' if language == 'python' else '' }.threshold_estimator(${frame}, ${rx_antennas}, ${threshold})
  callbacks:
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_threshold(${threshold})"
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${rx_antennas}])"

documentation: |-
  The paper's embedded-pilot estimator. It measures the noise in the pilot's window, and takes
  each echo above Threshold noise amplitudes for a path. The threshold can change while the graph
  runs. It needs a frame with the impulse pilot, and is exact for whole-number delays and Dopplers.

  One output item is one frame's estimate. For each receive antenna it holds the noise power, the
  power of the estimate's own error, and a gain for each delay and Doppler of frame.window,
  Doppler fastest.

  The Python implementation runs the plain numpy of cdds.reference: slow, and easy to change.

file_format: 1
