# Whole BLER curves of several MCSs at 2000 Hz, each point to 50 block errors.
name: waterfalls
grid: {tpnr_db: "0:2:24", nu_max_hz: 2000, pdr_db: -3, mcs: [4, 7, 11]}
sampling: {mode: dense, min_frames: 512, max_frames: 8192, min_errors: 50}
schemes:
  dd_sensing: {}
  dd_turbo: {grid: {pdr_db: -10}}
  ofdm_lmmse: {type: ofdm_symbol, estimator: lmmse, pilot_pattern: type2}
  perfect_csi: {}
