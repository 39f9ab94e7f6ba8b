id: cdds_usrp_transmitter
label: CDDS USRP Transmitter
category: '[CDDS]/Radios'
flags: [python, throttle]

parameters:
- id: radio
  label: Radio
  dtype: raw
  default: radio
  hide: part
- id: gain_db
  label: Gain (dB)
  dtype: real
  default: '10'

inputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ radio.tx_antennas }

asserts:
- ${ radio.tx_antennas > 0 }

templates:
  imports: |-
    from gnuradio import cdds
    import gnuradio.cdds.radio
  make: |-
    cdds.radio.usrp_transmitter(${radio})
    self.${id}.set_gain_db(${gain_db})
  callbacks:
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_gain_db(${gain_db})"
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${radio}])"

documentation: |-
  Sends each antenna's bursts through gr-uhd, all starting on one sample. Every burst is timed:
  128 samples after the one before if that can still be met, or else the radio's lead from now. It
  reads the tag cdds_burst, and sends nothing between bursts. Frames with known timing have no
  preamble, and are refused: paper_usrp.grc shows the paper's blocks on a radio.

  counts() gives the bursts with an underflow, a late start or a sequence error. The gain can
  change while it runs; raise it slowly.

file_format: 1
