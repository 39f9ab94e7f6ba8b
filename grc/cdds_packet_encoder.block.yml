id: cdds_packet_encoder
label: CDDS Packet Encoder
category: '[CDDS]/Burst stages'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame

inputs:
- id: packets
  domain: message
  optional: true

outputs:
- label: bits
  domain: stream
  dtype: byte

asserts:
- ${ hasattr(frame, 'preamble') }

templates:
  imports: from gnuradio import cdds
  make: cdds.packet_encoder(${frame})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}])"

documentation: |-
  Packs the waiting PDUs into the bits of one burst: header, checksum, code, interleaving and
  scrambling. The first bit's tag cdds_burst holds the burst's frames. PDUs of 0 or over 2048
  bytes are refused and counted. It needs a CDDS Burst Frame.

file_format: 1
