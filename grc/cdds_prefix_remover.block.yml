id: cdds_prefix_remover
label: CDDS Prefix Remover (known timing)
category: '[CDDS]/Known timing'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame
- id: antennas
  label: Antennas
  dtype: int
  default: '1'

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- label: out
  domain: stream
  dtype: complex
  vlen: ${ frame.size }
  multiplicity: ${ antennas }

asserts:
- ${ 1 <= antennas <= 8 }

templates:
  imports: from gnuradio import cdds
  make: cdds.prefix_remover(${frame}, ${antennas})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${antennas}])"

documentation: |-
  Cuts a sample stream into frames and drops their prefixes. It does not synchronise: the stream
  must start with the first sample of a prefix. For bursts, use a Synchroniser in its place.

file_format: 1
