id: cdds_preamble_inserter
label: CDDS Preamble Inserter
category: '[CDDS]/Burst stages'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame

inputs:
- label: in
  domain: stream
  dtype: complex
  vlen: ${ frame.size }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ frame.size }

asserts:
- ${ hasattr(frame, 'preamble') }

templates:
  imports: from gnuradio import cdds
  make: cdds.preamble_inserter(${frame})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}])"

documentation: |-
  Puts the preamble, as one more frame of symbols, before each burst. It goes after the pilot
  inserter. It needs a CDDS Burst Frame.

file_format: 1
