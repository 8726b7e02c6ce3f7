# Ageing with a check-up every 100 cycles and a last one when the cell is spent, after a Maccor procedure in TRI's beep.
cell: { capacity: 2 Ah, min_voltage: 3.0 V, max_voltage: 4.2 V, resistance: 40 mOhm }
limits: { max_discharge_current: 2.2C }
record: { period: 5 min }
procedure:
  - repeat:
      times: 30
      until: { capacity_below: 80 % }
      steps:
        - &check-up
          repeat:
            times: 1
            label: check-up
            steps:
              - capacity_test: { current: C/7, rest: 10 min }
              - hppc: { soc_levels: [80 %, 50 %, 20 %], rest: 30 min }
              - capacity_test: { current: C/5, rest: 10 min }
              - capacity_test: { current: 1C, rest: 10 min }
              - capacity_test: { current: 2C, rest: 10 min }
        - repeat:
            times: 100
            label: ageing
            steps:
              - cccv_charge: { current: 1C, cutoff: C/20 }
              - Discharge at 1C until 3.0 V
  - *check-up
simulation: { fade: 2 % } # far faster than a real cell, to keep the dry run short
