# A ddsense study. Every key has a default, and units are in the names.
# `ddsense check FILE` shows how it is read and what it costs; `ddsense run FILE` runs it.
#
# TPNR: the SNR, counting the pilot's power.   PDR: the pilot's power over the data's.
# MCS: a modulation with a code rate.          SE: spectral efficiency, in bit/s/Hz.

name: $name   # results go to results/<name>/
seed: 1
target_bler: 0.1                # the optimum is the highest SE at no more than this block error rate
mcs_table: 1                    # TS 38.214: 1 (up to 64QAM), 2 (up to 256QAM) or 3 (low rates)

waveform:
  delay_bins: 289               # the paper's M
  doppler_bins: 5               # the paper's N; there are M·N carriers
  subcarrier_spacing_khz: 15
  cyclic_prefix_us: normal      # 5G NR's prefix for this spacing, or a number. The default is 4.7
  zc_root: 7                    # the root of the paper's Zadoff-Chu pilot; coprime to M·N

channel:
  model: TDL-C                  # TDL-A to E or AWGN; or, without delay_spread_ns, TDLB100, EVA, HST, …
  delay_spread_ns: 300          # a list under any key of waveform or channel is one more axis: [30, 100, 300]
  gains: rayleigh               # or fixed: constant magnitudes, random phases
  # doppler_spectrum: jakes     # the default for TDLB100, EVA, …; otherwise single: one Doppler shift a path
  rx_antennas: 1
  # frequency_offset_hz: 400
  # Your own paths, in place of model and delay_spread_ns: `file: paths.npz`, or
  # paths: [{delay_ns: 0, power_db: 0}, {delay_ns: 800, power_db: -6, doppler_hz: 900}]

# amplifier: {model: rapp, smoothness: 2, aclr_db: 30}   # each scheme gets the least back-off that meets the ACLR

grid:                           # an axis is a number, a list, start:step:stop or {start, stop, step}
  tpnr_db: [6, 12, 18]          # total power (data and pilot) over noise
  nu_max_hz: {start: 0, stop: 4000, step: 1000}   # largest Doppler shift
  # In place of nu_max_hz:
  # speed_kmh: [3, 120, 500]
  # carrier_frequency_ghz: 4
  pdr_db: [-6, -3, 0, 3]        # pilot over data power
  mcs: all                      # indices in the MCS table; the best PDR and MCS are found for you

sampling:
  mode: optimum                 # the best MCS at each TPNR. The default is dense: every point.
                                # threshold: the TPNR that each MCS needs
                                # compare: gains in dB with every scheme tuned, as in the last lines of this file
  min_frames: 16                # a point starts with this many, and gets more if the result needs them
  # max_frames: 2048            # 32768 in mode threshold
  tolerance_db: 0.25            # how closely mode threshold finds a TPNR
  min_errors: 0                 # for curves to a low error rate: go on to this many block errors, up to max_frames
  confidence: 0.95              # of all confidence intervals

schemes:                        # your label: options. Every value of a list is tried, and the best counts
  dd_sensing: {support: [window, sensed]}         # the paper's receiver, on all taps or on those above the noise
  dd_turbo: {grid: {pdr_db: [-14, -10, -7, -3]}}  # ddsense's receiver for the same signal; it needs less pilot
  comb_turbo: {grid: {pdr_db: [-9, -2, 2, 8]}}    # the same receiver on separate pilots
  ofdm_symbol: {pilot_pattern: [type1, type2]}    # ordinary OFDM, with pilots in the data's symbol
  comb_lmmse: {grid: {pdr_db: [0, 3, 6, 9]}}      # the strongest receiver of one pass
  perfect_csi: {}                                 # the ceiling: it is given the true channel
  # dd_known: {type: dd_sensing, support: known}  # is told each tap's mean energy; compare it with comb_matched
  # comb_matched: {type: comb_lmmse, estimator: matched, grid: {pdr_db: [0, 3, 6, 9]}}
  # wide: {type: comb_lmmse, symbols: 2, waveform: {prbs: 60, subcarrier_spacing_khz: 30}}   # the same band
  # ofdm_lmmse: {type: ofdm_symbol, estimator: lmmse, grid: {pdr_db: [-3, 0, 3]}}
  # ofdm_slot: {pilot_pattern: type2, dmrs_symbols: [1, 2, 3, 4]}   # an NR slot of 14 symbols
  # ofdm_slot_turbo: {pilot_pattern: type2, dmrs_symbols: [2, 3, 4]}
  # dd_slot: {type: dd_turbo, symbols: 14, interleave: true, grid: {pdr_db: [-21, -18, -15]}}
  # zak_otfs: {}
  # dft_s_ofdm: {type: dd_turbo, precoder: dft, grid: {pdr_db: [-14, -10, -7]}}   # or zak, or afdm
  # mine: {type: "my_module:MyScheme"}            # my_module.py beside this file

# For gains in dB alone, this is a whole study. It finds each scheme's modulation, pilots and TPNR:
# grid: {rate: 0.8, nu_max_hz: [0, 2000]}   # bit/s/Hz
# sampling: {mode: compare, tolerance_db: 0.1}
# schemes: {ofdm_symbol: {}, dd_sensing: {support: sensed}, comb_lmmse: {}, dd_turbo: {}}
