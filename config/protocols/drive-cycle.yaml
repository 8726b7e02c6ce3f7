# A drive cycle as power against time, repeated to a voltage or a net charge. drive-cycle.csv is a made-up minute of
# town driving. Put your own in its place, such as US06.
cell: { capacity: 2 Ah, min_voltage: 3.0 V, max_voltage: 4.2 V, resistance: 40 mOhm }
limits: { max_discharge_current: 3C, max_charge_current: 1.5C }
procedure:
  - cccv_charge: { current: 1C, cutoff: C/20 }
  - Rest for 30 min
  - profile: { file: drive-cycle.csv, passes: 500, until: 3.2 V or 0.4 Ah }
