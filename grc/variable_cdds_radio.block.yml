id: variable_cdds_radio
label: CDDS Radio
category: '[CDDS]/Radios'
flags: [show_id, python]

parameters:
- id: arguments
  label: Device
  dtype: string
  default: type=virtual,model=b210
- id: sample_rate_hz
  label: Sample rate (Hz)
  dtype: real
  default: frame.sample_rate_hz
- id: tx_antennas
  label: TX antennas
  dtype: int
  default: frame.tx_antennas
- id: rx_antennas
  label: RX antennas
  dtype: int
  default: '1'
- id: frequency_hz
  label: Frequency (Hz)
  dtype: real
  default: 2.45e9
- id: rx_frequency_hz
  label: RX frequency (Hz)
  dtype: raw
  default: None
  hide: ${ 'none' if rx_frequency_hz else 'part' }
- id: tx_port
  label: TX port
  dtype: string
  default: TX/RX
  hide: part
- id: rx_port
  label: RX port
  dtype: string
  default: RX2
  hide: part
- id: clock_source
  label: Clock source
  dtype: string
  default: auto
  options: [auto, internal, external, gpsdo]
  hide: part
- id: master_clock_hz
  label: Master clock (Hz)
  dtype: raw
  default: None
  hide: part
- id: lead_ms
  label: Lead (ms)
  dtype: real
  default: '20'
  hide: part

value: ${ cdds.radio.Radio(arguments, sample_rate_hz, tx_antennas, rx_antennas, frequency_hz=frequency_hz, rx_frequency_hz=rx_frequency_hz, tx_port=tx_port, rx_port=rx_port, clock_source=clock_source, master_clock_hz=master_clock_hz, lead_ms=lead_ms) }

templates:
  imports: |-
    from gnuradio import cdds
    import gnuradio.cdds.radio
  var_make: |-
    self.${id} = ${id} = cdds.radio.Radio(
        ${arguments},
        ${sample_rate_hz},
        ${tx_antennas},
        ${rx_antennas},
        frequency_hz=${frequency_hz},
        rx_frequency_hz=${rx_frequency_hz},
        tx_port=${tx_port},
        rx_port=${rx_port},
        clock_source=${clock_source},
        master_clock_hz=${master_clock_hz},
        lead_ms=${lead_ms},
    )
  callbacks:
  - "with cdds.callbacks.logged('${id}'): self.${id}.tune(${frequency_hz}, ${rx_frequency_hz})"
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${arguments}, ${sample_rate_hz}, ${tx_antennas}, ${rx_antennas}, ${tx_port}, ${rx_port}, ${clock_source}, ${master_clock_hz}, ${lead_ms}])"

documentation: |-
  A USRP, shared by its transmitter and its receiver. Give it the ID "radio". Device takes UHD's
  arguments: type=b200, addr=192.168.10.2, or type=virtual,model=b210 for a rehearsal with no
  hardware. A list, ["serial=31A", "serial=31B"], names several radios on one 10 MHz and one PPS:
  the TX antennas fill them in order, and the first receives. 0 antennas leave a direction closed.

  Both frequencies follow a variable while the graph runs. A station needs an RX frequency of its
  own; None is Frequency.

  It chooses the master clock, waits for locks, and refuses before the start what the device
  cannot do. Companion itself never opens the device.

  Never join an output to an input with less than 40 dB of attenuation.

file_format: 1
