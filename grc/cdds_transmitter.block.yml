id: cdds_transmitter
label: CDDS Transmitter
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

inputs:
- label: bits
  domain: stream
  dtype: byte
- id: steps
  domain: message
  optional: true

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ frame.tx_antennas }

templates:
  imports: from gnuradio import cdds
  make: cdds.transmitter(${frame}, '${domain}', ${ phase_compensation if domain == 'modulation' else True })

documentation: |-
  The paper's transmitter in one block: bits, one in each byte, to a sample stream for each
  antenna. It maps, places the pilot, modulates, shifts and adds the prefix. The steps port is the
  precoder's.

file_format: 1
