# DC resistance after IEC 61960: the change of voltage over the change of current, between two discharges with no rest.
cell: { capacity: 2 Ah, min_voltage: 3.0 V, max_voltage: 4.2 V, resistance: 40 mOhm }
record: { period: 2 min }
procedure:
  - cccv_charge: { current: C/2, cutoff: C/20 }
  - Rest for 1 h
  - Discharge at 0.2C for 10 s
  - Discharge at 1C for 1 s
