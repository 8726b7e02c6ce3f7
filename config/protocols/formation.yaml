# Formation: a slow first charge with timed holds, then a few swings. After a BioLogic file in TRI's beep.
cell: { capacity: 2 Ah, min_voltage: 3.0 V, max_voltage: 4.2 V, resistance: 40 mOhm }
record: { period: 2 min }
procedure:
  - Charge at C/10 until 3.7 V
  - Hold at 3.7 V for 1 h
  - Charge at C/5 until 4.0 V
  - Hold at 4.0 V for 1 h
  - repeat:
      times: 3
      label: formation
      steps:
        - Charge at C/2 until 4.2 V
        - Discharge at C/2 until 3.0 V
simulation: { soc: 2 % }
