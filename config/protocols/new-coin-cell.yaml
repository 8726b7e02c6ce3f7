# A coin cell straight from the press, which rests far below its window. After Empa's aurora-unicycler.
cell:
  capacity: 1.5 mAh
  min_voltage: 3.5 V
  max_voltage: 4.9 V
  resistance: 30 Ohm
  initial_voltage: 0.1 V # the usual limits close behind the cell once it is inside its window
record: { period: 5 min }
procedure:
  - Rest for 10 min
  - Charge at C/10 for 10 min or until 2 V # lifts the anode's copper out of the range where it corrodes
  - Rest for 12 h # wetting
  - repeat:
      times: 3
      steps:
        - Charge at C/10 until 4.9 V
        - Discharge at C/10 until 3.5 V
simulation: { ocv: new-coin-cell-ocv.csv, soc: 0 % }
