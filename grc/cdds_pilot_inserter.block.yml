id: cdds_pilot_inserter
label: CDDS Pilot Inserter
category: '[CDDS]/Waveform stages'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame

inputs:
- label: data
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ frame.size }

templates:
  imports: from gnuradio import cdds
  make: cdds.pilot_inserter(${frame})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}])"

documentation: Places frame.data_symbols symbols around the pilot and its guard. One output item is one frame.

file_format: 1
