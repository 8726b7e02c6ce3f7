# The Dynamic Stress Test, after the USABC's manual: a 360 s pattern of power, until the cell can no longer give it.
cell: { capacity: 2 Ah, min_voltage: 3.0 V, max_voltage: 4.2 V, resistance: 40 mOhm }
limits: { max_discharge_current: 3C, max_charge_current: 1.5C }
procedure:
  - cccv_charge: { current: 1C, cutoff: C/20 }
  - Rest for 1 h
  - profile: { file: dst.csv, scale: 16, passes: 1000, until: 3.0 V } # the file peaks at 1 W, so this peaks at 16 W
