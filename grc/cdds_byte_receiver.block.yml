id: cdds_byte_receiver
label: CDDS Byte Receiver
category: '[CDDS]/Packet link'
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
- id: workers
  label: Workers
  dtype: raw
  default: None
  hide: part
- id: live
  label: Live
  dtype: raw
  default: None
  hide: ${ 'part' if live is None else 'none' }

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ rx_antennas }

outputs:
- label: bytes
  domain: stream
  dtype: byte
- id: view
  domain: message
  optional: true
- id: report
  domain: message
  optional: true

asserts:
- ${ hasattr(frame, 'preamble') }
- ${ 1 <= rx_antennas <= 4 }

templates:
  imports: from gnuradio import cdds
  make: cdds.byte_receiver(${frame}, ${rx_antennas}, workers=${workers}, live=${live})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${rx_antennas}, ${workers}, ${live}])"

documentation: |-
  A free-running sample stream from each antenna to the bytes of its intact packets. It needs a
  CDDS Burst Frame, and ends with its input.

  The bytes come once, in order, and from one sender until that ends its file or is silent for a
  second.

  Nothing is sent again on a one-way link: a lost packet leaves a gap in the bytes, which the
  report counts. Workers, Live, view and report are as in the CDDS Packet Receiver.

file_format: 1
