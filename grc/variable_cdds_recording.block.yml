id: variable_cdds_recording
label: CDDS Recording
category: '[CDDS]/Radios'
flags: [show_id, python]

parameters:
- id: path
  label: File
  dtype: file_open
  default: /tmp/cdds.cf32
- id: scenario
  label: Scenario of a raw file
  dtype: file_open
  default: two-path

value: ${ cdds.recordings.replay.Replay(path, scenario) }

templates:
  imports: |-
    from gnuradio import cdds
    import gnuradio.cdds.recordings.replay
  var_make: self.${id} = ${id} = cdds.recordings.replay.Replay(${path}, ${scenario})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${path}, ${scenario}])"

documentation: |-
  A SigMF, WAV or raw recording, as `gr-cdds rx --in` reads it. Give it the ID "recording", and a
  receiver the Frame recording.frame. A CDDS Recording Source plays it.

  What gr-cdds recorded carries its own frame, whichever release wrote it. The preset or TOML file
  serves only for a file that carries none.

file_format: 1
