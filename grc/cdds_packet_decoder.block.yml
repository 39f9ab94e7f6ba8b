id: cdds_packet_decoder
label: CDDS Packet Decoder
category: '[CDDS]/Burst stages'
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
- id: report
  domain: message
  optional: true

templates:
  imports: from gnuradio import cdds
  make: cdds.packet_decoder(${frame})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}])"

documentation: |-
  Decodes the packets of each burst from a detector's soft output; the synchroniser's tags say
  where bursts start. Packets that fail their checksum go to the damaged port only. The report port
  gives the counts so far, four times a second.

  With the frame None, it takes that of the synchroniser before it.

file_format: 1
