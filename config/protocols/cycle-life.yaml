# Cycle life as data sheets give it: 1C both ways, until 80 % of the first capacity is left.
cell: { capacity: 2 Ah, min_voltage: 3.0 V, max_voltage: 4.2 V, resistance: 40 mOhm }
record: { period: 2 min }
procedure:
  - repeat:
      times: 2000
      until: { capacity_below: 80 % }
      steps:
        - cccv_charge: { current: 1C, cutoff: C/20 }
        - Rest for 30 min
        - Discharge at 1C until 3.0 V
        - Rest for 30 min
  - Charge at C/2 until 30 % # for storage
simulation: { fade: 3 % } # far faster than a real cell, to keep the dry run short
