id: cdds_dashboard
label: CDDS Dashboard
category: '[CDDS]/Measuring'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame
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
- id: sample_rate_hz
  label: Sample rate (Hz)
  dtype: raw
  default: None
  hide: part
- id: gui_hint
  label: GUI hint
  dtype: gui_hint
  default: ''
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
- id: view
  domain: message
  optional: true
- id: report
  domain: message
  optional: true

templates:
  imports: |-
    from gnuradio import cdds
    import gnuradio.cdds.gui
  make: |-
    cdds.gui.dashboard(${frame}, ${sample_rate_hz})
    self.${id}.set_transmitter(${steps}, ${antennas_on})
    ${ gui_hint() % ('self.%s.widget' % id) }
  callbacks:
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_transmitter(${steps}, ${antennas_on})"
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${sample_rate_hz}])"

documentation: |-
  The paths in delay and Doppler, the constellation, the spectrum, and the error rate and goodput
  over time. It takes either kind of frame. The link never waits for it to draw.

  Give it one antenna's received samples, and the view of a receiver or a detector. Join report to
  each block that has one: the Packet Receiver, or the Synchroniser and the Packet Decoder, or the
  Error Counter for a bit error rate. Sample rate labels the spectrum; None is the Burst Frame's.

  A receiver cannot tell which antenna it hears. The markers are the best fit of Steps and
  Antennas on, which should be the transmitter's; None is the frame's steps, all on.

file_format: 1
