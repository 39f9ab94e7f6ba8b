id: cdds_dashboard
label: CDDS Dashboard
category: '[CDDS]'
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

asserts:
- ${ hasattr(frame, 'preamble') }

templates:
  imports: |-
    from gnuradio import cdds
    import gnuradio.cdds.gui
  make: |-
    cdds.gui.dashboard(${frame})
    self.${id}.set_transmitter(${steps}, ${antennas_on})
    ${ gui_hint() % ('self.%s.widget' % id) }
  callbacks:
  - set_transmitter(${steps}, ${antennas_on})

documentation: |-
  The paths in delay and Doppler, the constellation, the spectrum, the packet error rate and the
  payload over time, and the link report. Give it one antenna's received samples, and the Packet
  Receiver's view and report. The link never waits for it to draw.

  A receiver cannot tell which antenna it hears. The markers are the best fit of Steps and
  Antennas on, which should be the transmitter's; None is the frame's steps, all on.

file_format: 1
