id: cdds_packet_decoder
label: CDDS Packet Decoder
category: '[CDDS]/Receive stages'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: None
  hide: part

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
  make: cdds.packet_decoder(${frame})

documentation: |-
  Decodes the packets of each burst from a detector's soft output; the synchroniser's tags say
  where bursts start. Packets that fail their checksum go to the damaged port only.

  With the frame None, it takes that of the synchroniser before it.

file_format: 1
