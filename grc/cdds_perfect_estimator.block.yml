id: cdds_perfect_estimator
label: CDDS Perfect Estimator (known timing)
category: '[CDDS]/Known timing'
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
- id: domain
  label: Precoder domain
  dtype: enum
  default: time
  options: [time, modulation]
  option_labels: [Time, Modulation]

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
  make: cdds.perfect_estimator(${frame}, ${rx_antennas}, '${domain}')
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${rx_antennas}])"

documentation: |-
  Gives the true channel, as a bound for real estimators. It reads the tags of the Channel Emulator
  that feeds it, which must have paths on the grid and a redraw period of whole frames. Any other
  channel ends the graph, with the reason in the log.

  One output item is one frame's estimate. For each receive antenna it holds the noise power, the
  power of the estimate's own error, and a gain for each delay and Doppler of frame.window,
  Doppler fastest.

file_format: 1
