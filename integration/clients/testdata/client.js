// Uses a daemon through ClickHouse's Node.js client. Arguments: its URL, and a query that fails late.
'use strict';

const assert = require('node:assert/strict');
const { createClient } = require('@clickhouse/client');

const [url, lateFailure] = process.argv.slice(2);
const names = ['id', 'name', 'tags'];
const types = ['UInt32', 'Nullable(String)', 'Array(String)'];
const arrays = [[1, 'Zoë\n', ["O'Brien"]], [2, null, []]];
const objects = arrays.map(([id, name, tags]) => ({ id, name, tags }));
const strings = [['1', 'Zoë\n', "['O\\'Brien']"], ['2', 'ᴺᵁᴸᴸ', '[]']];
const meta = names.map((name, i) => ({ name, type: types[i] }));

/** What each format's rows look like, both ways. */
const shapes = {
  JSONCompactEachRow: arrays,
  JSONCompactEachRowWithNames: [names, ...arrays],
  JSONCompactEachRowWithNamesAndTypes: [names, types, ...arrays],
  JSONCompactStringsEachRow: strings,
  JSONEachRow: objects,
  JSONStringsEachRow: strings.map(([id, name, tags]) => ({ id, name, tags })),
  JSONObjectEachRow: { row_1: objects[0], row_2: objects[1] },
  JSON: { meta, data: objects, rows: 2 },
  JSONCompact: { meta, data: arrays, rows: 2 },
};

async function main() {
  const client = createClient({
    url, session_id: 'node', compression: { request: true, response: true }, clickhouse_settings: { output_format_write_statistics: 0 },
  });
  /** @type {(query: string, format?: string, options?: object) => Promise<unknown>} */
  const ask = async (query, format, options) => (await client.query({ query, format, ...options })).json();
  const create = () => client.command({ query: `CREATE OR REPLACE TABLE node (${names.map((name, i) => `${name} ${types[i]}`)}) ORDER BY id` });

  assert.equal((await client.ping()).success, true);
  for (const [format, values] of Object.entries(shapes)) {
    await create();
    await client.insert({ table: 'node', values, format });
    assert.deepEqual(await ask('SELECT * FROM node ORDER BY id', format), values, format);
  }
  await client.insert({ table: 'node', values: [[3]], columns: ['id'] });
  assert.deepEqual((await ask('SELECT id FROM node WHERE id IN {ids:Array(UInt32)} ORDER BY id', undefined, { query_params: { ids: [1, 3] } })).data, [{ id: 1 }, { id: 3 }]);
  const events = await ask('SELECT count() AS n FROM node GROUP BY id > 0 WITH TOTALS', 'JSONEachRowWithProgress');
  assert.deepEqual(events.filter((event) => !event.progress), [{ meta: [{ name: 'n', type: 'UInt64' }] }, { row: { n: 3 } }, { totals: { n: 3 } }]);
  await assert.rejects(ask('SELECT * FROM nowhere'), { code: '60', type: 'UNKNOWN_TABLE' });

  const plain = createClient({ url });
  await assert.rejects(async () => {
    for await (const rows of (await plain.query({ query: lateFailure, format: 'JSONEachRow' })).stream()) assert.ok(rows);
  });
  await client.command({ query: 'SET limit = 1' });
  assert.deepEqual(await ask('SELECT id FROM node ORDER BY id', 'JSONCompactEachRow'), [[1]]);
  await Promise.all([client.close(), plain.close()]);
  console.log('ok');
}

main();
