id: cdds_detector
label: CDDS Detector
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
- id: kind
  label: Kind
  dtype: enum
  default: mp
  options: [mp, ep, ml]
  option_labels: [Message passing, Expectation propagation, Maximum likelihood]
- id: max_iterations
  label: Max iterations
  dtype: int
  default: '30'
  hide: part
- id: damping
  label: Damping
  dtype: real
  default: '0.7'
  hide: part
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
- label: est
  domain: stream
  dtype: complex
  vlen: ${ rx_antennas * frame.estimate_length }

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
  hide: ${ language == 'python' }

asserts:
- ${ 1 <= rx_antennas <= 4 }
- ${ kind != 'ml' or (language == 'cpp' and frame.data_bits <= 24) }

templates:
  imports: from gnuradio import cdds
  make: cdds${ '.numpy_blocks' if language == 'python' else '' }.detector(${frame}, ${rx_antennas}, '${kind}', ${max_iterations}, ${damping})
  callbacks:
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_max_iterations(${max_iterations})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_damping(${damping})"
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${rx_antennas}])"

documentation: |-
  Detects the data bits from each antenna's demodulated frame and their channel estimate. The llr
  port gives ln P(1)/P(0) for each bit, and the view port feeds the CDDS Dashboard.

  Message passing is the paper's detector. Expectation propagation is faster and makes fewer
  errors. Both return their most confident iteration. Damping is the weight of a new message.
  Maximum likelihood is exact, takes frames of at most 24 bits, and has no Python implementation.

  The Python implementation runs the plain numpy of cdds.reference: slow, and easy to change.

file_format: 1
