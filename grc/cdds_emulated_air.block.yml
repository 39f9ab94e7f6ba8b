id: cdds_emulated_air
label: CDDS Emulated Air
category: '[CDDS]'
flags: [python]

parameters:
- id: scenario
  label: Scenario
  dtype: raw
  default: scenario
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

inputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ scenario.channel.tx_antennas }

outputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ scenario.channel.rx_antennas }

templates:
  imports: from gnuradio import cdds
  make: cdds.emulated_air(${scenario}, ${seed})

documentation: |-
  All that lies between the two ends in "gr-cdds link": the transmitter's faults, the channel with
  its noise, and the receiver's faults, as a CDDS Scenario sets them. It takes bursts at the level
  scenario["frame.level"]. It does not keep time, so put a CDDS Sample Clock before it for a live view.

file_format: 1
