id: cdds_packet_transmitter
label: CDDS Packet Transmitter
category: '[CDDS]'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame
- id: domain
  label: Domain
  dtype: enum
  default: time
  options: [time, modulation]
  option_labels: [Time, Modulation]
- id: phase_compensation
  label: Phase compensation
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['On', 'Off']
  hide: ${ 'none' if domain == 'modulation' else 'all' }
- id: level
  label: Level (RMS)
  dtype: real
  default: '0.2'
  hide: part

inputs:
- id: packets
  domain: message
  optional: true
- id: steps
  domain: message
  optional: true

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ frame.tx_antennas }

asserts:
- ${ hasattr(frame, 'preamble') }

templates:
  imports: from gnuradio import cdds
  make: cdds.packet_transmitter(${frame}, '${domain}', ${ phase_compensation if domain == 'modulation' else True }, ${level})

documentation: |-
  PDUs of 1 to 2048 bytes to bursts of shaped samples for each antenna, at twice the symbol rate.
  It needs a CDDS Burst Frame.

  A packet leaves at once, with whatever else is waiting. Between bursts there is no output. Each
  burst starts with the tag cdds_burst, which holds its length in samples. Level is the root mean
  square of all antennas together.

file_format: 1
