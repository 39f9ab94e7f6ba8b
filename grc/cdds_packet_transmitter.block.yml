id: cdds_packet_transmitter
label: CDDS Packet Transmitter
category: '[CDDS]/Packet link'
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
- id: modulation
  label: Modulation
  dtype: raw
  default: None
  hide: part
- id: code
  label: Code
  dtype: raw
  default: None
  hide: part
- id: max_wait_ms
  label: Max wait (ms)
  dtype: raw
  default: None
  hide: ${ 'none' if max_wait_ms else 'part' }
- id: pattern_bytes
  label: Pattern bytes
  dtype: int
  default: '0'
  hide: ${ 'none' if pattern_bytes else 'part' }
- id: pattern_packets
  label: Pattern packets
  dtype: int
  default: '0'
  hide: ${ 'none' if pattern_bytes else 'all' }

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
  make: |-
    cdds.packet_transmitter(${frame}, '${domain}', ${ phase_compensation if domain == 'modulation' else True }, ${level}, max_wait_ms=${max_wait_ms})
    self.${id}.set_steps(${steps})
    self.${id}.set_antennas_on(${antennas_on})
    self.${id}.set_mode(${modulation}, ${code})
    % if pattern_bytes != '0':
    if ${pattern_bytes}: self.${id}.send_pattern(${pattern_bytes}, ${pattern_packets})
    % endif
  callbacks:
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_level(${level})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_steps(${steps})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_antennas_on(${antennas_on})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_mode(${modulation}, ${code})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_max_wait_ms(${max_wait_ms})"
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${phase_compensation}, ${pattern_bytes}, ${pattern_packets}])"

documentation: |-
  PDUs of 1 to 2048 bytes to bursts of shaped samples for each antenna, at twice the symbol rate.
  It needs a CDDS Burst Frame.

  A lone packet leaves at once; those that come while a burst is on the air share the next one.
  Between bursts there is no output. Each burst starts with the tag cdds_burst, which holds its
  length in samples. Level is the root mean square of all antennas together.

  Level, Steps (within the frame's step room) and Antennas on (such as [True, False]) can change
  while the graph runs. The antennas that are on share the whole power.

  With an LDPC frame, Modulation (such as '16qam') and Code (such as 'ldpc-3/4') can change too.
  None is the frame's. A PDU may name its own under the keys modulation and code.

  For live traffic, set Max wait: a packet that has waited this long is dropped and counted. 'auto'
  is 50 ms, once the link has been busy for a second. With None, packets queue up. For a file, use
  the CDDS Byte Transmitter, which holds up its source.

  With Pattern bytes, it sends packets of the known pattern by itself: Pattern packets of them, or
  for 0 without end. A receiver with Known pattern then reports the raw bit error rate.

file_format: 1
