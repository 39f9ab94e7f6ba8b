id: cdds_packet_decoder
label: CDDS Packet Decoder
category: '[CDDS]/Receive stages'
flags: [python]

parameters: []

inputs:
- label: llr
  domain: stream
  dtype: float

outputs:
- id: packets
  domain: message
  optional: true
- id: damaged
  domain: message
  optional: true

templates:
  imports: from gnuradio import cdds
  make: cdds.packet_decoder()

documentation: |-
  Decodes the packets of each burst from a detector's soft output; the synchroniser's tags say
  where bursts start. Packets that fail their checksum go to the damaged port only.

file_format: 1
