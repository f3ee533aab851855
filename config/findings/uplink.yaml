# DFT-s-OFDM at the edge of a cell, under the turbo receiver: NR's DM-RS against the overlaid pilot.
name: uplink
waveform: {prbs: 24}
channel: {model: TDL-C, delay_spread_ns: 300}
amplifier: {model: rapp, smoothness: 2, aclr_db: 30}
grid: {rate: 0.8, nu_max_hz: [0, 1000, 2000, 4000]}
sampling: {mode: compare, tolerance_db: 0.09}  # the back-off's error comes on top
schemes:
  nr: {type: ofdm_slot_turbo, precoder: dft, title: "NR's DM-RS"}
  overlay: {type: dd_turbo, precoder: dft, symbols: 14, title: "Overlaid pilot"}
