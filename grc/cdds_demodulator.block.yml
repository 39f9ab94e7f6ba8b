id: cdds_demodulator
label: CDDS Demodulator
category: '[CDDS]/Waveform stages'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
- id: language
  label: Implementation
  dtype: enum
  default: cpp
  options: [cpp, python]
  option_labels: [C++, Python (numpy)]
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ frame.size }
  multiplicity: ${ antennas }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ frame.size }
  multiplicity: ${ antennas }

asserts:
- ${ 1 <= antennas <= 8 }

templates:
  imports: from gnuradio import cdds
  make: cdds${ '.numpy_blocks' if language == 'python' else '' }.demodulator(${frame}, ${antennas})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${antennas}])"

documentation: |-
  Turns each frame of time samples, without its prefix, back into the symbol domain.

  The Python implementation runs the plain numpy of cdds.reference: slow, and easy to change.

file_format: 1
