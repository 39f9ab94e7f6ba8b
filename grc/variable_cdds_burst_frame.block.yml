id: variable_cdds_burst_frame
label: CDDS Burst Frame
category: '[CDDS]/Packet link'
flags: [show_id, python]

parameters:
- id: waveform
  label: Waveform
  dtype: enum
  default: afdm
  options: [afdm, otfs, ofdm]
  option_labels: [AFDM, OTFS, OFDM]
- id: size
  label: Size N
  dtype: int
  default: '1024'
- id: modulation
  label: Modulation
  dtype: enum
  default: qpsk
  options: [qpsk, bpsk, 16qam, 64qam]
  option_labels: [QPSK, BPSK, 16-QAM, 64-QAM]
- id: code
  label: Code
  dtype: enum
  default: ldpc-1/2
  options: [ldpc-1/5, ldpc-1/3, ldpc-1/2, ldpc-2/3, ldpc-3/4, ldpc-5/6, ldpc-short, conv-1/2, conv-3/4, none]
  option_labels: [LDPC 1/5, LDPC 1/3, LDPC 1/2, LDPC 2/3, LDPC 3/4, LDPC 5/6, LDPC short burst, Convolutional 1/2, Convolutional 3/4, None]
- id: max_delay
  label: Max delay (symbols)
  dtype: real
  default: '4'
- id: max_doppler
  label: Max Doppler (bins)
  dtype: real
  default: '3'
- id: steps
  label: Steps
  dtype: raw
  default: '[[0, 0], [1, 0]]'
- id: tx_antennas
  label: TX antennas
  dtype: int
  default: '2'
  hide: ${ 'none' if isinstance(steps, str) else 'all' }
- id: symbol_rate_hz
  label: Symbol rate (Hz)
  dtype: real
  default: 6.144e6
- id: max_offset_hz
  label: Max offset (Hz)
  dtype: raw
  default: None
  hide: part
  category: Details
- id: pilot
  label: Pilot
  dtype: raw
  default: None
  hide: part
  category: Details
- id: pilot_share
  label: Pilot share
  dtype: raw
  default: None
  hide: part
  category: Details
- id: step_room
  label: Room for steps
  dtype: raw
  default: '[0, 0]'
  hide: part
  category: Details
- id: prefix
  label: Prefix
  dtype: raw
  default: None
  hide: part
  category: Details
- id: max_packets
  label: Max packets a burst
  dtype: raw
  default: None
  hide: part
  category: Details
- id: payload_bits_per_second
  label: Payload rate (bit/s)
  dtype: raw
  default: None
  hide: part
  category: Details
- id: max_packet_bytes
  label: Longest packet (bytes)
  dtype: raw
  default: None
  hide: ${ 'none' if code == 'ldpc-short' else 'part' }
- id: alamouti
  label: Alamouti
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['On', 'Off']
  hide: ${ 'none' if alamouti else 'part' }
  category: Details
- id: c1
  label: c1
  dtype: raw
  default: None
  hide: ${ 'part' if waveform == 'afdm' else 'all' }
  category: Details
- id: c2
  label: c2
  dtype: raw
  default: None
  hide: ${ 'part' if waveform == 'afdm' else 'all' }
  category: Details
- id: doppler_bins
  label: Doppler bins K
  dtype: raw
  default: None
  hide: ${ 'part' if waveform == 'otfs' else 'all' }
  category: Details
- id: phase_rotation
  label: Phase rotation
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['On', 'Off']
  hide: ${ 'part' if waveform == 'otfs' else 'all' }
  category: Details
- id: subcarriers
  label: Subcarriers
  dtype: raw
  default: None
  hide: ${ 'part' if waveform == 'ofdm' else 'all' }
  category: Details

value: ${ cdds.BurstFrame(waveform=waveform, size=size, modulation=modulation, code=code, max_delay=max_delay, max_doppler=max_doppler, steps=steps, tx_antennas=tx_antennas if isinstance(steps, str) else None, symbol_rate_hz=symbol_rate_hz, max_offset_hz=max_offset_hz, pilot=pilot, pilot_share=pilot_share, step_room=step_room, prefix=prefix, max_packets=max_packets, payload_bits_per_second=payload_bits_per_second, max_packet_bytes=max_packet_bytes, alamouti=alamouti, c1=c1 if waveform == 'afdm' else None, c2=c2 if waveform == 'afdm' else None, doppler_bins=doppler_bins if waveform == 'otfs' else None, phase_rotation=phase_rotation if waveform == 'otfs' else False, subcarriers=subcarriers if waveform == 'ofdm' else None) }

templates:
  imports: from gnuradio import cdds
  var_make: |-
    self.${id} = ${id} = cdds.BurstFrame(
        waveform='${waveform}',
        size=${size},
        modulation='${modulation}',
        code='${code}',
        max_delay=${max_delay},
        max_doppler=${max_doppler},
        steps=${steps},
        tx_antennas=${tx_antennas} if isinstance(${steps}, str) else None,
        symbol_rate_hz=${symbol_rate_hz},
        max_offset_hz=${max_offset_hz},
        pilot=${pilot},
        pilot_share=${pilot_share},
        step_room=${step_room},
        prefix=${prefix},
        max_packets=${max_packets},
        payload_bits_per_second=${payload_bits_per_second},
        max_packet_bytes=${max_packet_bytes},
        alamouti=${alamouti},
        c1=${c1 if waveform == 'afdm' else None},
        c2=${c2 if waveform == 'afdm' else None},
        doppler_bins=${doppler_bins if waveform == 'otfs' else None},
        phase_rotation=${phase_rotation if waveform == 'otfs' else False},
        subcarriers=${subcarriers if waveform == 'ofdm' else None},
    )
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${size}, ${max_delay}, ${max_doppler}, ${steps}, ${tx_antennas}, ${symbol_rate_hz}, ${max_offset_hz}, ${pilot}, ${pilot_share}, ${step_room}, ${prefix}, ${max_packets}, ${payload_bits_per_second}, ${max_packet_bytes}, ${alamouti}, ${c1}, ${c2}, ${doppler_bins}, ${phase_rotation}, ${subcarriers}])"

documentation: |-
  The frame of a real signal: paths off the grid, and timing and carrier unknown. Give it the ID
  "frame", which the CDDS blocks expect, and the same settings at both ends. It turns red if they
  cannot work.

  With an LDPC code, the receiver reads the code and the modulation from each burst. The other
  codes send an older on-air format, and need about 4 dB more signal. A payload rate lengthens
  LDPC bursts with parity, so that two schemes can be compared at one rate.

  The short burst is one AFDM frame with one short packet, and needs the least signal. It does not
  go with the staged blocks.

  Max delay and max Doppler are those of the physical channel; a carrier offset does not count. A
  bin is the symbol rate over N, which must be a multiple of 16. Steps holds one [doppler, delay]
  for each transmit antenna, or "auto", which plans them for a number of TX antennas. None derives a
  value. The threshold estimator needs the pilot 'impulse'. With Alamouti, every second antenna
  sends that code's other branch. OFDM fills a frame with several symbols, each with its own
  prefix; it needs the time domain and the basis estimator.

  Useful elsewhere: frame.sample_rate_hz (twice the symbol rate) and frame.tx_antennas.

file_format: 1
