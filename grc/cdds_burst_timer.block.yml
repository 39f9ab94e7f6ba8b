id: cdds_burst_timer
label: CDDS Burst Timer
category: '[CDDS]/Radios'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: frame.tx_antennas
- id: lead_ms
  label: Lead (ms)
  dtype: real
  default: '20'
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- id: async_msgs
  domain: message
  optional: true

outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ 1 <= antennas <= 8 }

templates:
  imports: |-
    from gnuradio import cdds
    import gnuradio.cdds.radio
  make: cdds.radio.burst_timer(${antennas}, ${lead_ms})
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${antennas}, ${lead_ms}])"

documentation: |-
  Goes before GNU Radio's own UHD: USRP Sink, and gives each burst a tx_time, so that all antennas
  start it on one sample. It takes the time and the rate from the sink that it feeds. Set that
  sink's TSB tag name to "cdds_burst".

  A burst follows the one before it after 128 samples if that can still be met, or else starts Lead
  from now. Join the sink's async_msgs to this block's: it then pauses after a late burst or an
  underflow, and counts() gives them.

file_format: 1
