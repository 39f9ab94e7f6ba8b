id: cdds_step_adviser
label: CDDS Step Adviser (known timing)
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
- id: frames
  label: Frames averaged
  dtype: int
  default: '256'

inputs:
- label: est
  domain: stream
  dtype: complex
  vlen: ${ rx_antennas * frame.estimate_length }

outputs:
- id: steps
  domain: message

asserts:
- ${ 1 <= rx_antennas <= 4 }
- ${ frames >= 1 }

templates:
  imports: from gnuradio import cdds
  make: cdds.step_adviser(${frame}, ${rx_antennas}, ${frames})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${rx_antennas}, ${frames}])"

documentation: |-
  Steps that follow the channel. Connect the output of the threshold estimator to its input, and
  its port "steps" to that of the precoder or the transmitter.

  It averages the power of each cell of the estimates, recovers the physical paths, and advises
  the steps within the frame's step room that overlap them least. The receiver need not be told,
  since each frame's pilot shows the shifted paths.

file_format: 1
