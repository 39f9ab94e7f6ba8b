id: cdds_usrp_receiver
label: CDDS USRP Receiver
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
  default: '20'
- id: seconds
  label: Seconds
  dtype: real
  default: '0'
  hide: ${ 'none' if seconds else 'part' }
- id: ends_with_transmitter
  label: Ends with transmitter
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['On', 'Off']
  hide: part

outputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ radio.rx_antennas }

asserts:
- ${ radio.rx_antennas > 0 }

templates:
  imports: |-
    from gnuradio import cdds
    import gnuradio.cdds.radio
  make: |-
    cdds.radio.usrp_receiver(${radio}, ${seconds}, ${ends_with_transmitter})
    self.${id}.set_gain_db(${gain_db})
  callbacks:
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_gain_db(${gain_db})"
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${radio}, ${seconds}, ${ends_with_transmitter}])"

documentation: |-
  Each antenna's samples from gr-uhd, aligned, with an rx_time tag at the start and after every
  overflow. counts() gives the overflows.

  It ends after Seconds, unless that is 0; and, if asked, once it has heard the last burst of the
  same radio's transmitter.

file_format: 1
