# Ageing under a fast charge in stages that end on charge, after an Arbin schedule in TRI's beep.
cell: { capacity: 1.1 Ah, min_voltage: 2.0 V, max_voltage: 3.6 V, resistance: 20 mOhm }
limits: { max_charge_current: 5.5C, max_discharge_current: 4.5C }
record: { period: 30 s }
procedure:
  - Discharge at 1C until 2.0 V
  - repeat:
      times: 2000
      until: { capacity_below: 0.825 Ah }
      steps:
        - Charge at 3.6C until 0.086 Ah
        - Charge at 5C until 0.794 Ah or 3.6 V # 0.88 Ah in all
        - Rest for 5 min
        - cccv_charge: { current: 1C, cutoff: C/50 }
        - Discharge at 4C until 2.0 V
        - Rest for 5 min
simulation: { fade: 5 % } # far faster than a real cell, to keep the dry run short
