# HPPC, after the INL's manual for electric vehicles. At each 10 %: 30 s out, 40 s of rest, and 10 s in at 0.75 times
# the current. It gives resistance and pulse power against SOC.
cell: { capacity: 2 Ah, min_voltage: 3.0 V, max_voltage: 4.2 V, resistance: 40 mOhm }
limits: { max_discharge_current: 2.5C, max_charge_current: 2C }
record: { period: 2 min }
procedure:
  - hppc:
      { discharge_pulse: 2C, pulse: 30 s, recovery: 40 s, charge_pulse_time: 10 s, current: C/3, rest: 1 h }
