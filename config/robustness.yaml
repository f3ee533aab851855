# Whether the findings of findings.yaml survive Jakes fading and a second antenna, at its lower rate.
name: robustness
channel: {model: TDL-C, delay_spread_ns: 300, doppler_spectrum: jakes, rx_antennas: [1, 2]}
grid: {tpnr_db: [-2, 16], nu_max_hz: 2000, mcs: [6, 7]}
sampling: {mode: threshold, tolerance_db: 0.35, max_frames: 4096}
schemes:
  dd_sensing: {grid: {pdr_db: [-8, -5, -3, 0]}}
  dd_turbo: {grid: {pdr_db: [-17, -10, -4]}}
  comb_turbo: {pilot_spacing: 24, grid: {pdr_db: [-7, 1, 7]}}
  dd_slot: {type: dd_turbo, symbols: 14, interleave: true, grid: {pdr_db: [-30, -18, -8]}, sampling: &slot {max_frames: 512}}
  ofdm_slot_lmmse:
    type: ofdm_slot
    estimator: lmmse
    pilot_pattern: type2
    dmrs_symbols: 4
    grid: {pdr_db: [-4, 0, 3, 7], mcs: 6}
    sampling: {max_frames: 1024}
  ofdm_slot_turbo: {pilot_pattern: type2, dmrs_symbols: 3, grid: {pdr_db: [-15, -7, 0], mcs: [5, 6]}, sampling: *slot}
