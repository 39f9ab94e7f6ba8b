id: cdds_byte_transmitter
label: CDDS Byte Transmitter
category: '[CDDS]/Packet link'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame
- id: packet_bytes
  label: Packet bytes
  dtype: int
  default: '400'
- id: tail_wait_ms
  label: Tail wait (ms)
  dtype: real
  default: '0'
  hide: part
- id: level
  label: Level (RMS)
  dtype: real
  default: '0.2'
  hide: part
- id: steps
  label: Steps
  dtype: raw
  default: None
  hide: part
- id: antennas_on
  label: Antennas on
  dtype: raw
  default: None
  hide: part

inputs:
- label: bytes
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

asserts:
- ${ hasattr(frame, 'preamble') }
- ${ 1 <= packet_bytes <= frame.max_packet_bytes }
- ${ tail_wait_ms >= 0 }

templates:
  imports: from gnuradio import cdds
  make: |-
    cdds.byte_transmitter(${frame}, ${packet_bytes}, ${tail_wait_ms}, level=${level})
    self.${id}.set_steps(${steps})
    self.${id}.set_antennas_on(${antennas_on})
  callbacks:
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_level(${level})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_steps(${steps})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_antennas_on(${antennas_on})"
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${packet_bytes}, ${tail_wait_ms}])"

documentation: |-
  A stream of bytes to bursts of shaped samples for each antenna, at twice the symbol rate. It
  needs a CDDS Burst Frame.

  It holds up its source while the air is busy, so it drops nothing. Bytes that do not fill a
  packet leave at once, or after Tail wait. When the input ends, it sends the rest and ends too.
  Level, Steps and Antennas on are as in the CDDS Packet Transmitter.

file_format: 1
