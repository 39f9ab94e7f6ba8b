id: cdds_view_splitter
label: CDDS View Splitter
category: '[CDDS]/Measuring'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame

inputs:
- id: view
  domain: message

outputs:
- id: symbols
  domain: message
  optional: true
- id: paths
  domain: message
  optional: true

templates:
  imports: |-
    from gnuradio import cdds
    import gnuradio.cdds.gui
  make: cdds.gui.view_splitter(${frame})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}])"

documentation: |-
  Turns the view of a receiver or a detector into PDUs for GNU Radio's own QT sinks.

  symbols holds one frame's symbols before their decisions, for a Constellation Sink of the type
  Complex Message. paths holds the estimated paths' powers, with a peak of 1. To draw them, go
  through PDU to Tagged Stream (Float) into a Time Raster Sink with frame.window[1] + 1 rows, one
  for each delay from the longest down, and 2 * frame.window[0] + 1 columns, with Doppler 0 in the
  middle. Set its Update Period to 0, or it drops rows. stock_usrp.grc shows both.

file_format: 1
