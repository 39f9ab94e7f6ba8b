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
    % if steps != 'None':
    self.${id}.set_steps(${steps})
    % endif
    % if antennas_on != 'None':
    self.${id}.set_antennas_on(${antennas_on})
    % endif
    % if modulation != 'None' or code != 'None':
    self.${id}.set_mode(${modulation}, ${code})
    % endif
  callbacks:
  - set_mode(${modulation}, ${code})
  - set_steps(${steps})
  - set_antennas_on(${antennas_on})

documentation: |-
  PDUs of 1 to 2048 bytes to bursts of shaped samples for each antenna, at twice the symbol rate.
  It needs a CDDS Burst Frame.

  A lone packet leaves at once; those that come while a burst is on the air share the next one.
  Between bursts there is no output. Each
  burst starts with the tag cdds_burst, which holds its length in samples. Level is the root mean
  square of all antennas together.

  Steps (within the frame's step room) and Antennas on (such as [True, False]) can change while the
  graph runs. The antennas that are on share the whole power.

  With an LDPC frame, Modulation (such as '16qam') and Code (such as 'ldpc-3/4') can change too.
  None is the frame's. A PDU may name its own under the keys modulation and code.

  For live traffic, set Max wait: a packet that has waited this long is dropped and counted. With
  None, packets queue up. For a file, use the CDDS Byte Transmitter, which holds up its source.

file_format: 1
