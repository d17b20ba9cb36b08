// The query box. Names and values reach the page only as text nodes.

/** @typedef {{bytes: Uint8Array, cut: boolean, format: string, rows?: number}} Answer */

const MAX_ROWS = 1000;
// With wait_end_of_query the daemon holds 8 MiB back, so an error in what is read here comes as a status.
const MAX_BYTES = 7 << 20;
const MAX_CELL_CHARS = 80;
const MAX_TEXT_CHARS = 200_000;
// Results are asked for as text, since JSON numbers would lose digits in a browser.
const FORMAT = "TabSeparatedWithNamesAndTypes";
const TAB = 9;
const NEWLINE = 10;

const [sql, run, cancel, outcome, result, catalog, tables] = ["sql", "run", "cancel", "outcome", "result", "catalog", "tables"].map((id) => document.getElementById(id));

/** @type {(tag: string, className: string, ...children: (Node | string)[]) => HTMLElement} */
function make(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** @type {(label: string, onclick: () => void) => HTMLElement} */
const link = (label, onclick) => Object.assign(make("button", "link", label), { type: "button", onclick });

/** @type {(n: number, noun: string) => string} */
const counted = (n, noun) => `${n.toLocaleString("en-US")} ${noun}${n === 1 ? "" : "s"}`;

/** @type {(error: Error) => HTMLElement} */
const failure = (error) => make("p", "notice stopped", make("b", "", "Failed: "), error.message);

/**
 * Reads the start of an answer and drops the rest, which ends the query.
 * @type {(statement: string, settings: Record<string, string>, signal?: AbortSignal) => Promise<Answer>}
 */
async function ask(statement, settings, signal) {
  // A relative address would inherit a password in the page's own, which fetch refuses.
  const url = new URL("./", location.origin + location.pathname);
  url.search = new URLSearchParams({ readonly: "1", wait_end_of_query: "1", default_format: FORMAT, ...settings });
  const response = await fetch(url, { method: "POST", body: statement, signal }).catch((error) => {
    throw new Error(`The daemon does not answer: ${error.message}`);
  });
  if (!response.ok) throw new Error((await response.text()).trim());
  const reader = response.body.getReader();
  const bytes = new Uint8Array(MAX_BYTES);
  let size = 0;
  while (size < MAX_BYTES) {
    const { value, done } = await reader.read().catch(() => {
      throw new Error("The answer broke off: the statement failed after more than this page shows, or the daemon stopped. rmtsync query tells which.");
    });
    if (done) break;
    bytes.set(value.subarray(0, MAX_BYTES - size), size);
    size += value.length;
  }
  reader.cancel().catch(() => {});
  const summary = JSON.parse(response.headers.get("X-ClickHouse-Summary"));
  return { bytes: bytes.subarray(0, size), cut: size >= MAX_BYTES, format: response.headers.get("X-ClickHouse-Format"), rows: summary ? Number(summary.result_rows) : undefined };
}

/**
 * The last part is what follows the last separator.
 * @type {(bytes: Uint8Array, separator: number) => Uint8Array[]}
 */
function split(bytes, separator) {
  const parts = [];
  let start = 0;
  for (let end; (end = bytes.indexOf(separator, start)) >= 0; start = end + 1) parts.push(bytes.subarray(start, end));
  return [...parts, bytes.subarray(start)];
}

const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/**
 * Bytes that are not UTF-8 show as \xNN.
 * @type {(bytes: Uint8Array) => string}
 */
function decode(bytes) {
  try {
    return utf8.decode(bytes);
  } catch {
    return Array.from(bytes, (byte) => (byte < 128 ? String.fromCharCode(byte) : `\\x${byte.toString(16).toUpperCase()}`)).join("");
  }
}

const ESCAPES = { n: "\n", t: "\t", r: "␍", b: "␈", f: "␌", 0: "␀" };

/** @type {(cell: string) => string} */
const unescaped = (cell) => cell.replace(/\\(['\\ntrbf0])/g, (_, c) => ESCAPES[c] ?? c);

/** @type {(answer: Answer) => string[][]} */
const linesOf = (answer) => split(answer.bytes, NEWLINE).slice(0, -1).map((line) => split(line, TAB).map(decode));

/**
 * A list comes as its literal, whose escapes belong to it.
 * @type {(cell: string, type: string) => HTMLElement}
 */
function cellOf(cell, type) {
  if (cell === "\\N") return make("td", "muted", "NULL");
  const text = /^(Nullable\()?(Array|Tuple|Map)\(/.test(type) ? cell : unescaped(cell);
  if (text.length <= MAX_CELL_CHARS) return make("td", "", text);
  const start = text.slice(0, MAX_CELL_CHARS).replace(/[\ud800-\udbff]$/, "");
  const shown = make("td", "", start, link(`… ${(text.length - start.length).toLocaleString("en-US")} more`, () => shown.replaceWith(make("td", "whole", text))));
  return shown;
}

/** @type {(answer: Answer) => string} */
function showTable(answer) {
  const [names = [], types = [], ...lines] = linesOf(answer);
  const count = Math.min(answer.rows ?? Infinity, lines.length, MAX_ROWS);
  const more = answer.cut || answer.rows > count;
  /** @type {(className: string, cells: string[]) => HTMLElement} */
  const rowOf = (className, cells) => make("tr", className, ...cells.map((cell, i) => cellOf(cell, types[i])));
  const rows = lines.slice(0, count).map((cells) => rowOf("", cells));
  const hasTotals = !answer.cut && lines.length === answer.rows + 2;
  if (hasTotals) rows.push(rowOf("totals", lines.at(-1)));
  const head = names.map((name, i) => Object.assign(make("th", "", unescaped(name)), { title: unescaped(types[i]) }));
  result.replaceChildren(make("table", "", make("thead", "", make("tr", "", ...head)), make("tbody", "", ...rows)));
  if (answer.cut && count === 0) return "The first row is too long to show, and began";
  return `${more ? "The first " : ""}${counted(count, "row")}${hasTotals ? " and the totals" : ""}`;
}

/**
 * Shows the answer to a statement that names its own FORMAT.
 * @type {(answer: Answer) => string}
 */
function showText(answer) {
  const isBinary = /^(RowBinary|Native|Parquet|Arrow)/.test(answer.format);
  const text = isBinary ? "" : new TextDecoder().decode(answer.bytes);
  result.replaceChildren(isBinary ? make("p", "muted", `${answer.format} is binary: save it with rmtsync query.`) : make("pre", "", text.slice(0, MAX_TEXT_CHARS)));
  const whole = !answer.cut && answer.rows <= MAX_ROWS && text.length <= MAX_TEXT_CHARS;
  return `${whole ? counted(answer.rows, "row") : "The start of the result"} as ${answer.format}`;
}

/** @type {AbortController | undefined} */
let running;

/** @type {() => Promise<void>} */
async function runQuery() {
  running?.abort();
  const own = (running = new AbortController());
  const began = performance.now();
  outcome.textContent = "Running…";
  cancel.disabled = false;
  try {
    const answer = await ask(sql.value.trim() || sql.placeholder, { max_result_rows: `${MAX_ROWS + 1}`, result_overflow_mode: "break" }, own.signal);
    own.signal.throwIfAborted();
    const took = Math.round(performance.now() - began).toLocaleString("en-US");
    outcome.textContent = `${(answer.format ?? FORMAT) === FORMAT ? showTable(answer) : showText(answer)} in ${took} ms`;
  } catch (error) {
    if (running !== own) return;
    result.replaceChildren(own.signal.aborted ? "" : failure(error));
    outcome.textContent = own.signal.aborted ? "Cancelled" : "";
  }
  cancel.disabled = true;
}

/** @type {(name: string) => string} */
const quoted = (name) => `\`${name.replace(/[\\`]/g, "\\$&")}\``;

/** @type {(text: string) => void} */
function insert(text) {
  sql.setRangeText(text, sql.selectionStart, sql.selectionEnd, "end");
  sql.focus();
}

/**
 * A table's columns become elements only once it is opened, as there can be very many.
 * @type {(columns: string[][]) => HTMLElement}
 */
function tableEntry(columns) {
  const [database, table] = columns[0];
  const list = make("ul", "");
  const entry = make("details", "", make("summary", "", `${database}.${table}`), list);
  entry.addEventListener("toggle", () => list.append(
    make("li", "", link("SELECT *", () => {
      sql.value = `SELECT * FROM ${quoted(database)}.${quoted(table)} LIMIT 100`;
      runQuery();
    })),
    ...columns.map(([, , name, type]) => make("li", "", link(name, () => insert(quoted(name))), " ", make("span", "muted", type)))), { once: true });
  return entry;
}

/** @type {() => Promise<void>} */
async function listTables() {
  try {
    const answer = await ask("SELECT database, table, name, type FROM system.columns WHERE lower(database) NOT IN ('system', 'information_schema') ORDER BY database, table, position", {});
    const columns = linesOf(answer).slice(2).map((cells) => cells.map(unescaped));
    const entries = [...Map.groupBy(columns, ([database, table]) => JSON.stringify([database, table])).values()].map(tableEntry);
    if (answer.cut) entries.push(make("p", "muted", "There are more: see system.columns."));
    tables.replaceChildren(...(entries.length ? entries : [make("span", "muted", "No tables yet.")]));
  } catch (error) {
    tables.replaceChildren(failure(error));
  }
}

run.addEventListener("click", runQuery);
cancel.addEventListener("click", () => running.abort());
catalog.addEventListener("toggle", () => catalog.open && listTables());
sql.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) runQuery();
});
