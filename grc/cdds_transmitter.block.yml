id: cdds_transmitter
label: CDDS Transmitter (known timing)
category: '[CDDS]/Known timing'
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
  make: |-
    cdds.transmitter(${frame}, '${domain}', ${ phase_compensation if domain == 'modulation' else True })
    % if steps() is not None:
    self.${id}.set_steps(${steps})
    % endif
    % if antennas_on() is not None:
    self.${id}.set_antennas_on(${antennas_on})
    % endif
  callbacks:
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_steps(${steps})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_antennas_on(${antennas_on})"
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${phase_compensation}])"

documentation: |-
  The paper's transmitter in one block: bits, one in each byte, to a sample stream for each
  antenna. It maps, places the pilot, modulates, shifts and adds the prefix. Its frames have no
  preamble, so they are for the Channel Emulator and not for a radio.

  Steps (None: the frame's) and Antennas on (such as [True, False]) can change while the graph
  runs. The antennas that are on share the whole power. The steps port is the precoder's.

file_format: 1
