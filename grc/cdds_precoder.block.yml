id: cdds_precoder
label: CDDS Precoder
category: '[CDDS]/Waveform stages'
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
- id: language
  label: Implementation
  dtype: enum
  default: cpp
  options: [cpp, python]
  option_labels: [C++, Python (numpy)]
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ frame.size }
- id: steps
  domain: message
  optional: true

outputs:
- label: tx
  domain: stream
  dtype: complex
  vlen: ${ frame.size }
  multiplicity: ${ frame.tx_antennas }

templates:
  imports: from gnuradio import cdds
  make: |-
    cdds${ '.numpy_blocks' if language == 'python' else '' }.precoder(${frame}, '${domain}', ${ phase_compensation if domain == 'modulation' else True })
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
  Cyclic delay-Doppler shift: gives each antenna the frame, shifted by its step, at a total power
  of 1. In the time domain it goes after the modulator; in the modulation domain, before it.
  Without phase compensation the shift is a bare permutation, which an ordinary receiver does not
  see as a path.

  Steps (None: the frame's) and Antennas on (such as [True, False]) can change while the graph
  runs. The antennas that are on share the whole power.

  The steps port takes [[doppler, delay], ...], alone or as the value of a pair, and applies it
  from the next frame. Steps outside the frame's room are refused and logged.

  The Python implementation runs the plain numpy of cdds.reference: slow, and easy to change.

file_format: 1
