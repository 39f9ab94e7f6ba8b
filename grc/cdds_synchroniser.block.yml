id: cdds_synchroniser
label: CDDS Synchroniser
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

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ rx_antennas }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ frame.size }
  multiplicity: ${ rx_antennas }
- id: report
  domain: message
  optional: true

asserts:
- ${ hasattr(frame, 'preamble') }
- ${ 1 <= rx_antennas <= 4 }

templates:
  imports: from gnuradio import cdds
  make: cdds.synchroniser(${frame}, ${rx_antennas})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${rx_antennas}])"

documentation: |-
  Finds bursts in free-running sample streams and gives their frames: matched-filtered, without
  DC, carrier offset or prefix, and scaled so that the noise has power 1. Each burst's first frame
  has the tag cdds_preamble. It needs a CDDS Burst Frame.

file_format: 1
