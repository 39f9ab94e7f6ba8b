id: cdds_packet_station
label: CDDS Station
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
- id: link_id
  label: Link id
  dtype: int
  default: '0'
- id: max_wait_ms
  label: Max wait (ms)
  dtype: raw
  default: "'auto'"
- id: adapts_rate
  label: Adapt rate
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['On', 'Off']
- id: level
  label: Level (RMS)
  dtype: real
  default: '0.2'
  hide: part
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
- id: packets
  domain: message
  optional: true

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ frame.tx_antennas }
- id: delivered
  domain: message
  optional: true
- id: view
  domain: message
  optional: true
- id: report
  domain: message
  optional: true

asserts:
- ${ hasattr(frame, 'preamble') }
- ${ frame.format == 2 }
- ${ 1 <= rx_antennas <= 4 }
- ${ 0 <= link_id <= 255 }

templates:
  imports: from gnuradio import cdds
  make: cdds.packet_station(${frame}, ${rx_antennas}, ${link_id}, ${max_wait_ms}, ${adapts_rate}, level=${level}, workers=${workers}, live=${live})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${rx_antennas}, ${link_id}, ${max_wait_ms}, ${adapts_rate}, ${level}, ${workers}, ${live}])"

documentation: |-
  One end of a two-way link. PDUs of 1 to 2048 bytes on the packets port come out of the other
  station's delivered port, once and in order. It needs a CDDS Burst Frame with an LDPC code, and
  received samples that run freely: from a radio with an RX frequency of its own, or through a
  CDDS Sample Clock. Both stations need the same frame and Link id.

  What is lost is sent again, and the tries are combined. With Adapt rate, it picks the
  modulation and the code from what the other station reports.

  A packet is dropped and counted when it has waited for Max wait, and is repeated until it is
  twice as old. 'auto' is 50 ms, once the link has been busy for a second. With None,
  every packet is tried until it arrives.

  The link is neither encrypted nor authenticated. Workers, Live, view and report are as in the
  CDDS Packet Receiver.

file_format: 1
