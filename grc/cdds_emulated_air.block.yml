id: cdds_emulated_air
label: CDDS Emulated Air
category: '[CDDS]/Emulation'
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
- id: snr_db
  label: SNR (dB)
  dtype: raw
  default: None
  hide: ${ 'part' if snr_db is None else 'none' }
- id: speed_kmh
  label: Speed (km/h)
  dtype: raw
  default: None
  hide: ${ 'part' if speed_kmh is None else 'none' }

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
  make: |-
    cdds.emulated_air(${scenario}, ${seed})
    % if snr_db() is not None:
    self.${id}.set_snr_db(${snr_db})
    % endif
    % if speed_kmh() is not None:
    self.${id}.set_speed_kmh(${speed_kmh})
    % endif
  callbacks:
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_snr_db(${snr_db})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_speed_kmh(${speed_kmh})"
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${scenario}, ${seed}])"

documentation: |-
  All that lies between the two ends in "gr-cdds link": the transmitter's faults, the channel with
  its noise, and the receiver's faults, as a CDDS Scenario sets them. It takes bursts at the level
  scenario["frame.level"]. It does not keep time, so put a CDDS Sample Clock before it for a live view.

  SNR and Speed take the place of the scenario's, and can change while the graph runs.

file_format: 1
