# A NiMH fast charge. The voltage of a full cell falls as it warms. The channel needs a thermometer on the cell.
cell: { capacity: 2 Ah, min_voltage: 1.0 V, max_voltage: 1.7 V, resistance: 30 mOhm }
procedure:
  - Charge at 1C for 3 min # a cell that has been stored can show a false peak at first
  - Charge at 1C for 80 min or until 5 mV below peak or 45 degC
simulation: { ocv: nimh-ocv.csv, soc: 5 %, voltage_noise: 0.5 mV }
