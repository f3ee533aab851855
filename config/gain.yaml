# How many dB each receiver is worth at 2000 Hz, at equal rate.
name: gain
grid: {tpnr_db: [0, 24], nu_max_hz: 2000, pdr_db: [-6, -3, 0], mcs: [3, 5, 7, 9, 11, 13]}
sampling: {mode: threshold}
schemes:
  ofdm_lmmse: {type: ofdm_symbol, estimator: lmmse, pilot_pattern: type2}
  dd_sensing: {}
  dd_turbo: {grid: {pdr_db: [-13, -10, -7]}}
  perfect_csi: {}
