id: variable_cdds_scenario
label: CDDS Scenario
category: '[CDDS]'
flags: [show_id, python]

parameters:
- id: source
  label: Preset or file
  dtype: file_open
  default: two-path
- id: overrides
  label: Overrides
  dtype: raw
  default: '{}'
- id: device
  label: Device
  dtype: string
  default: type=virtual,model=b210
  hide: part
- id: directions
  label: Directions
  dtype: enum
  default: both
  options: [both, send, receive]
  option_labels: [Both, Send, Receive]
  hide: part

value: ${ cdds.radio.Setup.load(source, overrides, device, directions) }

templates:
  imports: |-
    from gnuradio import cdds
    import gnuradio.cdds.radio
  var_make: |-
    self.${id} = ${id} = cdds.radio.Setup.load(${source}, ${overrides}, ${device}, '${directions}')
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${source}, ${overrides}, ${device}])"

documentation: |-
  A preset or a TOML file, as the commands read it, so that what was simulated is what goes on air.
  Give it the ID "scenario". Overrides are like {"channel.snr_db": 12}. It turns red if the
  settings cannot work.

  Write scenario.frame for a block's Frame, and scenario.radio for a USRP block's Radio. A CDDS
  Emulated Air runs scenario.channel, with the SNR and the radios' faults. For a setting that a
  block has itself, write its key, as in scenario["frame.level"] or scenario["radio.tx_gain_db"].

file_format: 1
