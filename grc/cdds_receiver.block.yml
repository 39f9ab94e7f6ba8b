id: cdds_receiver
label: CDDS Receiver (known timing)
category: '[CDDS]/Known timing'
flags: [python]

parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame
- id: rx_antennas
  label: RX antennas
  dtype: int
  default: '1'
- id: estimator
  label: Estimator
  dtype: enum
  default: threshold
  options: [threshold, perfect]
  option_labels: [Threshold, Perfect]
- id: detector
  label: Detector
  dtype: enum
  default: mp
  options: [mp, ep, ml]
  option_labels: [Message passing, Expectation propagation, Maximum likelihood]
- id: soft_output
  label: Soft output
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['On', 'Off']
  hide: part
- id: threshold
  label: Threshold
  dtype: real
  default: '3'
  hide: ${ 'part' if estimator == 'threshold' else 'all' }
- id: domain
  label: Precoder domain
  dtype: enum
  default: time
  options: [time, modulation]
  option_labels: [Time, Modulation]
  hide: ${ 'part' if estimator == 'perfect' else 'all' }
- id: max_iterations
  label: Max iterations
  dtype: int
  default: '30'
  hide: part
- id: damping
  label: Damping
  dtype: real
  default: '0.7'
  hide: part

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ rx_antennas }

outputs:
- label: bits
  domain: stream
  dtype: byte
- label: llr
  domain: stream
  dtype: float
  hide: ${ not soft_output }
- id: view
  domain: message
  optional: true

asserts:
- ${ 1 <= rx_antennas <= 4 }

templates:
  imports: from gnuradio import cdds
  make: |-
    cdds.receiver(
        ${frame}, ${rx_antennas}, '${estimator}', '${detector}', ${soft_output},
        threshold=${threshold}, max_iterations=${max_iterations}, damping=${damping}, domain='${domain}')
  callbacks:
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_threshold(${threshold})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_max_iterations(${max_iterations})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_damping(${damping})"
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${rx_antennas}, ${soft_output}])"

documentation: |-
  The paper's receiver in one block: a sample stream from each antenna to bits. It removes the
  prefix, demodulates, estimates the channel and detects. It needs known timing (the stream starts
  with a prefix) and paths on the grid. Behind a radio, use a Synchroniser and the stages.

  The threshold, the iterations and the damping can change while the graph runs. The view port is
  for the dashboard.

file_format: 1
