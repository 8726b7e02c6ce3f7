// For each row of docs/safety.md: how it begins, its test, and an edit of the source that takes its guard out or
// makes it late. take-guards-out.js makes each edit, and checks that the test then fails.

const inFile = (file) => (title) => ({ file: `test/${file}.test.ts`, title });
const cell = inFile('run/faults-at-the-cell');
const chamber = inFile('run/faults-of-the-chamber');
const gaps = inFile('run/gaps');
const memory = inFile('run/guards-remember');
const resuming = inFile('run/resuming');
const settings = inFile('run/settings');
const machine = inFile('run/edited-machine');
const files = inFile('processes/troubled-files');
const signals = inFile('processes/signals');
const worker = inFile('processes/worker-dies');
const unattended = inFile('processes/unattended');

const edit = (file, from, to) => ({ file: `src/${file}.ts`, from, to });
const without = (guard) => edit('run/guards/guards', `\n  ${guard},`, '');
/** Makes a condition false. */
const never = (file, condition) => edit(file, condition, 'false');
const always = (file, condition) => edit(file, condition, 'true');

export const ROWS = [
  ['The voltage is past a limit', cell('voltage: off within one poll'), without('safetyLimits')],
  [
    'The current is past a limit',
    cell('current: off within one poll'),
    edit('run/guards/limits', 'currentFault(limits, measured, error_A)', 'undefined'),
  ],
  [
    'The temperature is past a limit',
    cell('temperature, in'),
    edit('run/guards/limits', "temperatureFault(limits, measured.surface_degC, 'cell') ??", ''),
  ],
  ['The voltage is under half', cell('a sense wire falls off'), without('safetyLimits')],
  ['The net charge', memory('a shorted cell takes 1.5 capacities'), without('netCharge')],
  [
    'A hold or a rest with no time',
    memory('a leaking cell is held for 24 h'),
    edit('run/guards/overdue', 'state.waived_s + unconfirmed_s', 'state.waived_s + 3600'),
  ],
  [
    'No current flows',
    cell('a lead falls off in'),
    always('run/steps/current-watch', 'cutOff || sign * (setpoint.voltage_V - voltage_V) <= reach_V'),
  ],
  [
    'The current stops at once in a hold',
    cell('a protection board that opens in a hold'),
    never('run/steps/hold/open-path', '!isHealthy'),
  ],
  [
    'The current is off its setting',
    cell('times its setting'),
    never('run/steps/current-watch', 'polls === POLLS_TO_BELIEVE'),
  ],
  ['The voltmeter and the driving output', cell('a meter that stops following'), without('agreement')],
  ['The ammeter and the driving output', inFile('acceptance/ammeter')('a shunt that is'), without('shunt')],
  [
    'An output has tripped',
    cell('the output is switched off at its panel'),
    always('bench/channel', "(state === 'driving') === (port === this.active)"),
  ],
  [
    'An idle output was switched on',
    cell('switched on at its panel during a rest'),
    edit('run/steps/poll-loop', 'SWITCH_CHECK_S = 10', 'SWITCH_CHECK_S = 30'),
  ],
  [
    'One reading jumps',
    cell('one wrong reading'),
    edit('run/readings/screen', 'voltage_V: 0.005', 'voltage_V: 5'),
  ],
  [
    'Ten readings are dropped',
    cell('ten wrong readings'),
    edit('run/readings/reader', 'readings: 10', 'readings: 20'),
  ],
  ['The voltage stays exactly', memory('is found frozen after'), without('frozenReading')],
  ['Such a reading stays', cell('stays frozen through a rest'), without('frozenReading')],
  ['Such a reading jumps', cell('a reading that thaws'), without('frozenReading')],
  ['The voltage stands still', cell('freezes while the supply tapers'), without('frozenTaper')],
  [
    "A supply's current reads exactly",
    cell('a supply whose reading freezes in a hold'),
    without('frozenHold'),
  ],
  [
    'A step asks for a setting',
    settings('a setting past a limit is not sent'),
    edit('bench/channel', 'this.checkSetting(port, setpoint, trips);', ''),
  ],
  [
    'A step turns the current round',
    settings('the sink does not go on'),
    never('bench/channel', 'each !== port'),
  ],

  [
    'The chamber is in alarm',
    chamber('an alarm stops every cell'),
    edit('bench/shared-chamber', 'if (alarm)', 'if (false)'),
  ],
  [
    'The chamber is out of tolerance',
    chamber('out of tolerance: a warning'),
    edit('run/guards/chamber-tolerance', 'FAIL_AFTER_S = 1800', 'FAIL_AFTER_S = 2400'),
  ],
  [
    'The chamber has not settled',
    chamber('a chamber that never arrives'),
    edit('run/steps/resting', 'LONGEST_APPROACH_S = 4', 'LONGEST_APPROACH_S = 5'),
  ],
  [
    'The chamber does not answer',
    chamber('a chamber that reboots'),
    edit('run/sampler', 'if (chamber?.trouble) throw chamber.trouble;', ''),
  ],
  [
    'The last cell in a chamber ends',
    chamber('leaves the chamber at'),
    edit('bench/shared-chamber', 'chamber?.set(final_degC)', 'chamber'),
  ],
  [
    'A stored run has a `final_temperature`',
    chamber('a final temperature past the limit'),
    edit('core/limits', 'chamberProblem(limits, final_temperature_degC)', 'undefined'),
  ],

  [
    'No reply comes in time',
    gaps('what can be reached goes off at once'),
    edit('run/recovery/recovery', 'await makeSafe(cell);', 'await cell.halt.wait(5); await makeSafe(cell);'),
  ],
  [
    'The reply is garbage',
    gaps('never becomes a sample'),
    edit('transport/scpi-replies', 'SENTINEL = 9e37', 'SENTINEL = Infinity'),
  ],
  [
    'The reply is late',
    gaps('never becomes a sample'),
    edit('transport/scpi-wire', 'after(this.timeout_s,', 'after(10 * this.timeout_s,'),
  ],
  [
    'The instrument is back with its output off',
    cell('the sink reboots'),
    edit('run/recovery/recovery', 'await channel.setUp();', ''),
  ],
  [
    'The instrument is back with a protection tripped',
    memory('a supply that tripped in a gap'),
    never('run/recovery/recovery', 'trip && !recovery.asked'),
  ],
  [
    'Another unit answers',
    resuming('another serial number'),
    always('bench/connection', 'found.serial === known.serial'),
  ],
  [
    'The link fails six times',
    gaps('ends the run at the sixth time'),
    edit('run/recovery/recovery', 'MOST_GAPS_IN_A_ROW = 5', 'MOST_GAPS_IN_A_ROW = 9'),
  ],
  [
    'The link does not come back',
    gaps('for good: exit 3 names the output'),
    edit('run/ending', 'unconfirmedIn(reports)', '[]'),
  ],
  [
    'Another call of a plug-in driver',
    settings('never returns is switched off after 40 s'),
    edit('bench/deadlines', 'CALL_DEADLINE_S = 40', 'CALL_DEADLINE_S = 50'),
  ],
  [
    "A driver's call to switch off",
    settings('whose off() never returns'),
    edit('bench/switch-off', 'count(OFF_DEADLINE_S)', 'count(2 * OFF_DEADLINE_S)'),
  ],

  [
    'The worker dies',
    worker('a worker that dies or hangs'),
    edit('host/worker-process', 'child.connected ? 100 : 0', '2500'),
  ],
  [
    'The worker hangs',
    worker('a worker that dies or hangs'),
    edit('host/worker-process', 'HUNG_AFTER_S = 6', 'HUNG_AFTER_S = 11'),
  ],
  [
    "A driver's reading never returns",
    unattended('whose reading never returns'),
    edit('host/publisher', '2 * LATEST_POLL_S', '3.5 * LATEST_POLL_S'),
  ],
  [
    'The worker dies six times',
    gaps('a worker that keeps dying'),
    edit('host/restart-policy', 'MOST_RESTARTS = 5', 'MOST_RESTARTS = 6'),
  ],
  [
    'The host dies',
    inFile('processes/channels')('two starters get one host'),
    edit(
      'host/worker-main',
      'void hostGone.then(',
      'void hostGone.then(() => new Promise((late) => setTimeout(late, 2500))).then(',
    ),
  ],
  [
    'Your command is killed',
    signals('a killed command each switch off'),
    edit(
      'host/host-main',
      'jobs.stopAll(COMMAND_DIED)',
      'setTimeout(() => jobs.stopAll(COMMAND_DIED), 2500)',
    ),
  ],
  [
    'You press Ctrl-C',
    signals('a killed command each switch off'),
    edit(
      'host/signals',
      'control.abort(STOPPED_BY_USER)',
      'setTimeout(() => control.abort(STOPPED_BY_USER), 2500)',
    ),
  ],
  [
    'The terminal closes',
    signals('a closed terminal'),
    edit('host/signals', "['SIGHUP', 'SIGTSTP']", "['SIGTSTP']"),
  ],
  [
    'Every process dies',
    gaps('with the power cut, a load'),
    edit(
      'bench/channel',
      'port.output.start(setpoint, trips)',
      'port.output.start({ ...setpoint, voltage_V: 1 }, { ...trips, under_voltage_V: 0.5 })',
    ),
  ],
  [
    'The computer is suspended',
    gaps('in a constant current: the charge is counted'),
    always('run/stall', 'unwatched_s <= most_s'),
  ],
  [
    'The wall clock is set',
    gaps('a wall clock that steps'),
    edit('run/sampler', 'this.noteClockStep(sample);', ';'),
  ],
  [
    'The disk is full',
    gaps('a full disk switches off'),
    edit('run/recorder', '} finally {', '} catch {} finally {'),
  ],
  [
    'The disk stalls',
    files('a stalled disk has the output off'),
    edit('store/run-writer', 'DISK_STALL_S = 5', 'DISK_STALL_S = 11'),
  ],
  [
    'A virus scanner',
    files('a scanner that holds the files'),
    edit('store/files', 'LONGEST_HOLD_MS = 30_000', 'LONGEST_HOLD_MS = 500'),
  ],
  [
    'Another program replaces',
    files('when an editor saves a copy'),
    edit('store/run-files', 'file.mend()', 'undefined'),
  ],
  [
    'The run directory is moved',
    unattended('a run whose folder is moved'),
    edit(
      'run/cell-run',
      'return this.halt(trouble);',
      'return void setTimeout(() => this.halt(trouble), 2500);',
    ),
  ],
  [
    'A power cut tears the last row',
    gaps('drops a torn row'),
    edit('store/line-file', 'this.tornBytes = dropTornLine(path)', 'this.tornBytes = 0'),
  ],
  [
    'The data file ends before',
    inFile('run/doubtful')('rows do not reach its last event'),
    edit('analysis/analyze-run', 'reaches(time_s, lastRow_s)', 'true'),
  ],

  [
    'The run had met a limit',
    unattended('died just after a limit'),
    never('run/ending', "status === 'running' && pendingLimit"),
  ],
  [
    'The cell is outside its limits',
    resuming('a cell that has overheated in a gap'),
    edit('run/recovery/recovery', '  checkLimits(', '  void ('),
  ],
  [
    "The cell's voltage does not fit",
    memory('a cell that has rested for hours'),
    never('run/recovery/recovery', 'otherCell && !acknowledged'),
  ],
  [
    'The file of a custom machine',
    machine('a machine whose file was edited'),
    always('run/cell-run', 'now[path] === digest'),
  ],
  [
    'A custom machine asks for other steps',
    machine('a machine that asks for another step'),
    never('run/journal', 'asked !== askedFor(cell, step)'),
  ],
].map(([row, test, edit]) => ({ row, test, edit }));
