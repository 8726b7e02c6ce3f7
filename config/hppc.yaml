# HPPC: a discharge pulse and a charge pulse at every 10 % of SOC. It gives the pulse resistance against SOC.
#   cellpilot run config/hppc.yaml --dry-run
cell:
  name: reference
  capacity: 4 Ah
  min_voltage: 2.886 V
  max_voltage: 4.1917 V
  resistance: 50 mOhm
procedure:
  - hppc: { discharge_pulse: 1C, charge_pulse: 0.75C, pulse: 10 s, soc_step: 10 % }
simulation:
  model: 2-rc # a cell whose resistance grows during a pulse
