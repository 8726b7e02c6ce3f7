import type { SignConvention } from '../core/imported.js';
import type { Quantity } from './units.js';

/**
 * What each column is called, best name first. A name is a heading in lower case, without its unit, spaces
 * and punctuation.
 */
export const NAMES = {
  testTime: `testtime totaltime cumulativetime progtime programtime programduration runtime elapsedtime elapsed
    timeelapsed test testzeit gesamtzeit progrzeit programmdauer 总时间 测试时间 累计时间 總時間`,
  /** May count from the start of the test or of the step, or tell the time of day. */
  time: 'time zeit temps tiempo tempo 时间 時間 시간 t duration',
  stepTime:
    'steptime stepduration tstep relativetime statetime step schrittzeit schrittdauer 相对时间 工步时间 步骤时间',
  stamp: `unixtime datetime dateandtime timestamp dpttime absolutetime realtime systime systemtime datetimeisostring
    epochtime epoch utc uts zeitstempel 绝对时间 系统时间 date datum 日期`,
  voltage: `voltage ecell cellvoltage terminalvoltage batteryvoltage voltagemeasured measuredvoltage eweece potential
    ewe we1potential workingelectrode spannung tension voltaje tensione 电压 電壓 電圧 전압 vol vf vcell vbat vbatt ucell ubat u e`,
  current: `current cellcurrent batterycurrent currentmeasured measuredcurrent strom stromstärke courant corriente
    corrente 电流 電流 전류 we1current cur curr i im icell ibat ibatt`,
  step: 'stepcount stepindex stepid stepnumber stepnum stepno step pgmstep ns line schritt schrittnr 工步序号 工步号 步次 工步',
  cycle:
    'cyclecount cycleindex cycleid cyclenumber cyclenum cycleno idcycle cycle cyclec cyc cyccount zyklus 循环序号 循环号 循环',
  mode: `steptype stepname stepstate md status state mode command instructionname workmode type zustand 工步类型 工步名称
    工步状态 工作模式 状态`,
  cell: `cellid cellname cellno cellnumber batteryid batteryname barcode serialnumber sampleid cell battery channel
    channelid channelno ch`,
} as const;

/** What a counter of charge is called, without its unit. One that names no direction may count both. */
export const COUNTERS = [
  [
    'dischargeCounter',
    /^(q|cap|capacity|capacitance)?(discharg(e|ed|ing)|dchg|dis)(q|cap|capacity)?$|^qd$|^放电容量$/,
  ],
  ['chargeCounter', /^(q|cap|capacity|capacitance)?(charg(e|ed|ing)|chg)(q|cap|capacity)?$|^qc$|^充电容量$/],
  ['counter', /^(|q|qqo|qchargedischarge|cap|(net|step)?capacity|ah|aha[ck]+u|ahstep|kapazität|容量)$/],
] as const;
export const AMP_HOURS = /(m|milli|u|micro)?a(?:mp|mpere)?h(?:rs?|ours?)?$/;

/** The first cell of a row that sums up the others. */
export const TOTALS = /^"?(totals?|sum|summe|gesamt|mean|mittelwert|average|avg|min(imum)?|max(imum)?)\b/i;

/** A heading in a table that has a row for each step or cycle. */
export const SUMMED_VOLTAGE = /^(min|max|start|end|one?set)[a-z]*[\W_]*volt/i;

export const AMBIENT =
  /^(ambient|chamber|environment|room|oven)temp|^t(emp|emperature)?(env|amb|chamber)|^环境温度/;
export const SURFACE =
  /^(aux|surface|cell|battery|log|xaveragedcell|auxchtu\d)?(t|temp|temperature?|温度)(cell|measured|battery|t|a)?\d*$/;

/** A heading with one of these words is a setting, a summary or a second sensor, not the cell's reading. */
export const OTHER_READINGS =
  /\b(set\w*|limit|target|control|range|max\w*|min\w*|avg|start|end|one?set|aux|ref\w*|open|ocv|drop|delta|density|\w*charge|d?chg|step|cycle)\b/;

/** What a mode column calls each direction. Tried in this order, as "discharge" holds "charge". */
export const MODES = [
  [-1, /^d$|dis|dch|dsch|dsg|entlad|^ela$|(^|[^a-z]|cc|cv|cp|cr|rate)dc?$|放电|放電/],
  [1, /^c$|ch[agr]|^lad|(^|[^a-z]|cc|cv|cp|rate)c$|充电|充電/],
  [0, /^r$|rest|pau|idle|still|ocv|wait|搁置|静置/],
] as const;

export interface Format {
  name: string;
  /** Matches the line of headings, or the title lines above it. */
  signature: RegExp;
  /** The units of columns whose headings give none. */
  units?: Partial<Record<Quantity, string>>;
  /** Holds where the voltage does not show the convention. */
  sign?: SignConvention;
  /** Lines of the format's own that may stand among the rows. */
  notes?: RegExp;
}

const sign = 'charge-positive';
const SI = { time: 's', voltage: 'V', current: 'A' };
const VOLTS_AND_AMPS = { voltage: 'V', current: 'A' };

/** The first that matches names the file. */
const FORMATS: Format[] = [
  { name: 'Battery Data Format', signature: /test time \/ m?s|test.time.(milli)?second/i, sign },
  { name: 'BioLogic', signature: /[ebct]{2}-lab ascii|\b(ewe|ecell)>?\/v/i, sign },
  { name: 'Basytec', signature: /basytec|~time\[/i, units: VOLTS_AND_AMPS, sign },
  { name: 'Novonix', signature: /novonix|run time \(h\).*potential/i, sign },
  {
    name: 'Digatron',
    signature: /prog time|progr\. zeit|program duration#|aha[ck]+u/i,
    units: VOLTS_AND_AMPS,
    sign,
  },
  { name: 'Landt', signature: /date_time_iso_string|dpt-time|specap\//i, sign },
  { name: 'Repower', signature: /step state.*work step no/i, sign, notes: /^\D*\d+ : \d+ .*\(\d+--\d+\)/ },
  // Maccor's TestTime is in seconds or minutes, as the export was set up.
  { name: 'Maccor', signature: /maccor|dpt time|cyc#/i, units: VOLTS_AND_AMPS, sign },
  { name: 'Neware', signature: /datapoint|h:m(in)?:s[.:]ms|dchg\. cap|工步/i, sign },
  { name: 'Arbin', signature: /data[ _]point|^(?=.*step[ _]index)(?=.*dv\/dt)/im, units: SI, sign },
  { name: 'Bitrode', signature: /bitrode|exclude.*loop|loop counter #/i, units: VOLTS_AND_AMPS, sign },
  { name: 'PEC', signature: /testregime name|reasoncode/i, sign },
  { name: 'Gamry', signature: /^explain\s+tag\s/i, sign, notes: /^[A-Z]\w*\t|^\t#\t/ },
  { name: 'PyBaMM', signature: /discharge capacity \[a\.h\]|x-averaged/i, sign: 'discharge-positive' },
];

export function formatOf(headings: string, titles: string): Format {
  const matching = (text: string): Format | undefined =>
    FORMATS.find(({ signature }) => signature.test(text));
  return matching(headings) ?? matching(titles) ?? { name: 'table', signature: /^/ };
}

const EXPORT_TEXT = 'Export the records as text, CSV or .xlsx from';

/** Files that hold no text, by their first bytes (as Latin-1) or else their extension. */
export const BINARY_FORMATS: { start?: RegExp; extension?: RegExp; is: string; advice: string }[] = [
  {
    start: /^BIO-LOGIC MODULAR/,
    is: 'a BioLogic .mpr file',
    advice: 'Export it as text (.mpt) from EC-Lab or BT-Lab',
  },
  { start: /^NEWARE/, extension: /\.ndax?$/i, is: 'a Neware binary file', advice: `${EXPORT_TEXT} BTSDA` },
  {
    start: /^.{4}Standard (Jet|ACE)/s,
    extension: /\.res$/i,
    is: 'an Arbin database',
    advice: `${EXPORT_TEXT} MITS Pro`,
  },
  { extension: /\.(cex|ccs)$/i, is: 'a Landt binary file', advice: `${EXPORT_TEXT} the cycler's software` },
  {
    start: /^ÐÏ.à/s,
    is: 'an old (.xls) or password-protected workbook',
    advice: 'Save it as .xlsx or CSV, with no password',
  },
  {
    extension: /\.(ods|xlsb|numbers)$/i,
    is: 'a kind of workbook that is not read',
    advice: 'Save it as .xlsx or CSV',
  },
  {
    start: /^MATLAB \d/,
    is: 'a MATLAB file',
    advice: 'Write time, voltage and current to a CSV file with writetable',
  },
  {
    start: /^(PAR1|.HDF|ARROW1|SQLite format)/s,
    is: 'a Parquet, HDF5, Arrow or SQLite file',
    advice: 'Write the table to a CSV file',
  },
];
