id: cdds_packet_receiver
label: CDDS Packet Receiver
category: '[CDDS]'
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
  default: ep
  options: [ep, lmmse, mp]
  option_labels: [Expectation propagation, LMMSE, Message passing]
- id: max_iterations
  label: Max iterations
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
  default: 'False'
  hide: ${ 'none' if live else 'part' }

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
- ${ (estimator, detector) not in [('basis', 'mp'), ('threshold', 'lmmse')] }

templates:
  imports: from gnuradio import cdds
  make: cdds.packet_receiver(${frame}, ${rx_antennas}, '${estimator}', '${detector}', workers=${workers}, live=${live}, max_iterations=${max_iterations})

documentation: |-
  A free-running sample stream from each antenna, at twice the symbol rate and any level, to
  checked PDUs. It needs a CDDS Burst Frame.

  Each PDU's metadata holds snr_db, carrier_offset_hz, sample, iterations, sequence and
  end_of_file; with an LDPC code also stream, modulation and code. Packets that fail their checksum
  go to the damaged port only. The report port says four times a second how far the signal gets,
  with a hint if no packets come.

  Workers are the threads that decode bursts; None is one for each core. Set Live behind a
  radio: a receiver that falls behind then spends fewer iterations, and next drops whole bursts and
  counts them, rather than hold up its source. The view port feeds the CDDS Dashboard.

  The basis estimator goes with expectation propagation or LMMSE. The paper's threshold estimator
  goes with expectation propagation or message passing, and has an error floor on real channels.

file_format: 1
