id: cdds_recording_source
label: CDDS Recording Source
category: '[CDDS]/Radios'
flags: [python]

parameters:
- id: recording
  label: Recording
  dtype: raw
  default: recording
- id: antennas
  label: Antennas
  dtype: int
  default: '1'

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ 1 <= antennas <= 4 }

templates:
  imports: |-
    from gnuradio import cdds
    import gnuradio.cdds.recordings.replay
  make: cdds.recordings.replay.recording_source(${recording}, ${antennas})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${recording}, ${antennas}])"

documentation: |-
  Plays a CDDS Recording once, as fast as the graph takes it, and then ends. The samples are
  centred on the signal and brought to the frame's sample rate.

file_format: 1
