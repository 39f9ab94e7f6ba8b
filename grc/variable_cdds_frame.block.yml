id: variable_cdds_frame
label: CDDS Frame (known timing)
category: '[CDDS]/Known timing'
flags: [show_id, python]

parameters:
- id: waveform
  label: Waveform
  dtype: enum
  default: afdm
  options: [afdm, otfs, ocdm, ofdm]
  option_labels: [AFDM, OTFS, OCDM, OFDM]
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
  default: '[[0, 0], [1, 1]]'
- id: tx_antennas
  label: TX antennas
  dtype: int
  default: '2'
  hide: ${ 'none' if isinstance(steps, str) else 'all' }
- id: pilot
  label: Pilot
  dtype: enum
  default: impulse
  options: [impulse, none]
  option_labels: [Impulse, None]
  hide: part
- id: pilot_boost_db
  label: Pilot boost (dB)
  dtype: real
  default: '26'
  hide: ${ 'part' if pilot == 'impulse' else 'all' }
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
- id: noise_cells
  label: Noise cells
  dtype: raw
  default: None
  hide: part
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

value: ${ cdds.Frame(waveform=waveform, size=size, modulation=modulation, max_delay=max_delay, max_doppler=max_doppler, steps=steps, tx_antennas=tx_antennas if isinstance(steps, str) else None, pilot=pilot, pilot_boost_db=pilot_boost_db, step_room=step_room, prefix=prefix, noise_cells=noise_cells, c1=c1 if waveform == 'afdm' else None, c2=c2 if waveform == 'afdm' else None, doppler_bins=doppler_bins if waveform == 'otfs' else None, phase_rotation=phase_rotation if waveform == 'otfs' else False) }

templates:
  imports: from gnuradio import cdds
  var_make: |-
    self.${id} = ${id} = cdds.Frame(
        waveform='${waveform}',
        size=${size},
        modulation='${modulation}',
        max_delay=${max_delay},
        max_doppler=${max_doppler},
        steps=${steps},
        tx_antennas=${tx_antennas} if isinstance(${steps}, str) else None,
        pilot='${pilot}',
        pilot_boost_db=${pilot_boost_db},
        step_room=${step_room},
        prefix=${prefix},
        noise_cells=${noise_cells},
        c1=${c1 if waveform == 'afdm' else None},
        c2=${c2 if waveform == 'afdm' else None},
        doppler_bins=${doppler_bins if waveform == 'otfs' else None},
        phase_rotation=${phase_rotation if waveform == 'otfs' else False},
    )
  callbacks:
  - "cdds.callbacks.fixed('${id}', locals(), lambda: [self.${id}, ${size}, ${max_delay}, ${max_doppler}, ${steps}, ${tx_antennas}, ${pilot_boost_db}, ${step_room}, ${prefix}, ${noise_cells}, ${c1}, ${c2}, ${doppler_bins}, ${phase_rotation}])"

documentation: |-
  The paper's frame, for links with known timing; a radio needs a CDDS Burst Frame instead.

  All CDDS blocks of a link share it. Give it the ID "frame", which they expect. It
  derives the chirp rates or the grid, the pilot's guard and the prefix, and turns red if they
  cannot work.

  Max delay and max Doppler are those of the physical channel. A bin is the symbol rate over N.
  Steps holds one [doppler, delay] for each transmit antenna, or "auto", which plans them for a number
  of TX antennas. Room for steps widens the guard, for steps that arrive while the graph runs.
  None derives a value.

  Useful elsewhere: frame.size, frame.samples (with the prefix), frame.data_bits,
  frame.data_symbols, frame.tx_antennas and frame.mean_power.

file_format: 1
