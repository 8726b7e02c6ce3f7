import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { packageFile } from '../../src/core/package-info.js';
import { fit } from '../../src/library/fit.js';

const DATA = packageFile('../shared/data');

describe.skipIf(!existsSync(DATA))('a model predicts a drive cycle', () => {
  test.each([
    [['hppc-lghg2-25C.csv.gz'], 'drive-us06-lghg2-25C.csv.gz', 0.02],
    [['dfn/chen2020/hppc.csv', 'dfn/chen2020/holds-c16.csv'], 'dfn/chen2020/drive.csv', 0.03],
    [['dfn/ecker2015/hppc.csv'], 'dfn/ecker2015/drive.csv', 0.01],
    [['dfn/okane2022_0C/hppc.csv'], 'dfn/okane2022_0C/drive.csv', 0.035],
  ])('from %j', async (files, drive, most_V) => {
    const paths = files.map((file) => join(DATA, file));
    const model = await fit(paths, { validate: join(DATA, drive) });
    expect(model.validation!.rmse_V).toBeLessThan(most_V);
    expect(model.ocv_from).toBe(files.length > 1 ? 'ocv_test' : 'rests');
  });
});
