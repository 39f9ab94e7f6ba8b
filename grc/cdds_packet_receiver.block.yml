id: cdds_packet_receiver
label: CDDS Packet Receiver
category: '[CDDS]/Packet link'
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
  default: basis
  options: [basis, threshold]
  option_labels: [Basis, Threshold]
- id: detector
  label: Detector
  dtype: enum
  default: auto
  options: [auto, ep, lmmse, mp, one-tap]
  option_labels: [The estimator's usual one, Expectation propagation, LMMSE, Message passing, One tap (OFDM)]
- id: threshold
  label: Threshold
  dtype: real
  default: '3'
  hide: ${ 'none' if estimator == 'threshold' else 'all' }
- id: max_iterations
  label: Max iterations
  dtype: raw
  default: None
  hide: part
- id: damping
  label: Damping
  dtype: raw
  default: None
  hide: part
- id: workers
  label: Workers
  dtype: raw
  default: None
  hide: part
- id: live
  label: Live
  dtype: raw
  default: None
  hide: ${ 'part' if live is None else 'none' }
- id: pattern
  label: Known pattern
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['On', 'Off']
  hide: ${ 'none' if pattern else 'part' }

inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ rx_antennas }

outputs:
- id: packets
  domain: message
  optional: true
- id: damaged
  domain: message
  optional: true
- id: view
  domain: message
  optional: true
- id: report
  domain: message
  optional: true

asserts:
- ${ hasattr(frame, 'preamble') }
- ${ 1 <= rx_antennas <= 4 }
- ${ (estimator, detector) not in [('basis', 'mp'), ('threshold', 'lmmse'), ('threshold', 'one-tap')] }
- ${ estimator == 'basis' or frame.pilot == 'impulse' }

templates:
  imports: from gnuradio import cdds
  make: cdds.packet_receiver(${frame}, ${rx_antennas}, '${estimator}', '${detector}', workers=${workers}, live=${live}, threshold=${threshold}, max_iterations=${max_iterations}, damping=${damping}, pattern=${pattern})
  callbacks:
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_threshold(${threshold})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_max_iterations(${max_iterations})"
  - "with cdds.callbacks.logged('${id}'): self.${id}.set_damping(${damping})"
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${frame}, ${rx_antennas}, ${workers}, ${live}, ${pattern}])"

documentation: |-
  A free-running sample stream from each antenna, at twice the symbol rate and any level, to
  checked PDUs. It needs a CDDS Burst Frame.

  Each PDU's metadata holds snr_db, carrier_offset_hz, sample, iterations, sequence and
  end_of_file; with an LDPC code also stream, modulation and code; and behind a radio rx_time.
  Packets that fail their checksum go to the damaged port only. The report port says four times a
  second how far the signal gets; with Known pattern it also has raw_ber. Drops, gaps and a hint
  on why packets are lost go to the log. The view port feeds the CDDS Dashboard.

  Workers are the threads that decode bursts; None is one for each core. A Live receiver that falls
  behind spends fewer iterations, and next drops whole bursts and counts them, rather than hold up
  its source. With None, it is live behind a radio.

  The basis estimator goes with expectation propagation, its usual detector, or LMMSE. The paper's
  threshold estimator goes with message passing, its usual one, or expectation propagation, and
  needs a frame with the pilot 'impulse'. Threshold, Max iterations and Damping can change while
  the graph runs.

file_format: 1
