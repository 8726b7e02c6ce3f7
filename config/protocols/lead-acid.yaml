# A 12 V lead-acid battery: bulk, absorption at 2.40 V a cell until 0.04C, then float at 2.30 V a cell.
cell: { capacity: 7 Ah, min_voltage: 10.5 V, max_voltage: 14.4 V, resistance: 25 mOhm }
record: { period: 5 min }
procedure:
  - Charge at 0.2C until 14.4 V
  - Hold at 14.4 V until 0.04C
  - Float at 13.8 V for 48 h # never discharges, although the battery starts above 13.8 V
simulation:
  ocv: lead-acid-ocv.csv
  faults: [{ kind: internal_short, at: 0 s, factor: 0.002 }] # the self-discharge that the float makes up for
