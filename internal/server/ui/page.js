// Names and values reach the page only as text nodes.

/** @typedef {{cause: string, fix?: string}} Problem */
/** @typedef {{at: string, lag_seconds: number, rows_per_second: number}} Sample */
/**
 * @typedef {object} Table
 * @property {string} name
 * @property {string} state
 * @property {Problem} [problem]
 * @property {string} [detail]
 * @property {Record<string, number>} rows
 * @property {Record<string, number>} [copy]
 * @property {{at: string, missing: number, extra: number, differing: number, repaired: boolean}} [verified]
 */
/**
 * @typedef {object} Source
 * @property {string} name
 * @property {string} kind
 * @property {string} sink
 * @property {string} state
 * @property {Problem} [problem]
 * @property {Problem[]} [warnings]
 * @property {number} lag_seconds
 * @property {number} retained_bytes
 * @property {Table[]} tables
 */
/** @typedef {{version: string, started_at: string, waiting_for_disk: boolean, reload_error?: string, sources: Source[]}} Status */

const REFRESH_MS = 1000;
const TIMEOUT_MS = 10000;

/** @type {(id: string) => HTMLElement} */
const byId = (id) => document.getElementById(id);

// A relative address would inherit a password in the page's own, which fetch refuses.
/** @type {(path: string) => URL} */
const address = (path) => new URL(path, location.origin + location.pathname);

/** @type {(tag: string, className: string, ...children: (Node | string)[]) => HTMLElement} */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/** @type {(tag: string, attributes: Record<string, string>) => SVGElement} */
function shape(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

/**
 * Changes only what differs, so that a selection and a scroll position outlast a refresh.
 * @type {(parent: Element, wanted: Node[]) => void}
 */
function patch(parent, wanted) {
  wanted.forEach((next, i) => {
    const shown = parent.childNodes[i];
    if (!shown) parent.append(next);
    else if (!shown.cloneNode().isEqualNode(next.cloneNode())) shown.replaceWith(next);
    else if (shown instanceof Element) patch(shown, [...next.childNodes]);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

/** @type {(n: number) => string} */
const grouped = (n) => Math.round(n).toLocaleString("en-US");

/** @type {(seconds: number) => string} */
function duration(seconds) {
  if (seconds < 10) return `${seconds.toFixed(1)} s`;
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

/** @type {(bytes: number) => string} */
function size(bytes) {
  const unit = Math.min(4, Math.floor(Math.log2(bytes) / 10));
  return unit ? `${(bytes / 1024 ** unit).toFixed(1)} ${" KMGT"[unit]}iB` : `${bytes} B`;
}

/** @type {(state: string) => HTMLElement} */
const badge = (state) => element("span", `state ${state}`, state);

/** @type {(tone: string, title: string, problem: Problem) => HTMLElement} */
function notice(tone, title, problem) {
  const fix = problem.fix ? ["\n", element("b", "", "Fix: "), problem.fix] : [];
  return element("p", `notice ${tone}`, element("b", "", `${title}: `), problem.cause, ...fix);
}

/** @type {(title: string, now: number, samples: Sample[], key: string, format: (n: number) => string) => HTMLElement} */
function chart(title, now, samples, key, format) {
  const peak = Math.max(0, ...samples.map((s) => s[key]));
  const graph = shape("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": `${title} over time` });
  let scale = "";
  if (samples.length > 1) {
    const start = Date.parse(samples[0].at);
    const span = Date.parse(samples.at(-1).at) - start;
    const points = samples.map((s) => `${(100 * (Date.parse(s.at) - start)) / span},${100 - (95 * s[key]) / Math.max(peak, 1)}`).join(" ");
    graph.append(shape("polygon", { points: `0,100 ${points} 100,100` }), shape("polyline", { points }));
    scale = `peak ${format(peak)} in the last ${duration(span / 1000)}`;
  }
  const caption = element("figcaption", "", element("span", "muted", title), element("b", "", format(now)), element("span", "muted", scale));
  return element("figure", "", caption, graph);
}

/** @type {(table: Table) => (Node | string)[]} */
function notes(table) {
  const { copy, verified, detail, rows } = table;
  const bar = [];
  const parts = [];
  if (copy) {
    const done = copy.chunks_done / Math.max(copy.chunks, 1);
    bar.push(Object.assign(document.createElement("progress"), { value: done }));
    parts.push(`${Math.floor(100 * done)}% of about ${grouped(copy.rows)} rows`);
    if (copy.seconds_left > 0) parts.push(`${duration(copy.seconds_left)} left`);
  }
  if (detail) parts.push(detail);
  if (rows.dead_letters) parts.push(`dead letters: ${grouped(rows.dead_letters)}`);
  if (rows.substituted) parts.push(`substituted values: ${grouped(rows.substituted)}`);
  if (verified) {
    const wrong = verified.missing + verified.extra + verified.differing;
    const verdict = wrong ? `keys ${verified.repaired ? "repaired" : "that differ"}: ${grouped(wrong)}` : "equal";
    parts.push(`verified ${duration(Math.max(0, Date.now() - Date.parse(verified.at)) / 1000)} ago, ${verdict}`);
  }
  return [...bar, parts.join(", ")];
}

/** @type {(head: HTMLElement[], rows: HTMLElement[][]) => HTMLElement} */
function grid(head, rows) {
  return element("table", "", element("thead", "", element("tr", "", ...head)), element("tbody", "", ...rows.map((cells) => element("tr", "", ...cells))));
}

/** @type {(tables: Table[]) => HTMLElement} */
function tableList(tables) {
  const counts = { copied: "Copied", inserted: "Inserts", updated: "Updates", deleted: "Deletes" };
  const head = [element("th", "", "Table"), element("th", "", "State"), ...Object.values(counts).map((title) => element("th", "number", title)), element("th", "", "Notes")];
  return grid(head, tables.map((table) => [
    element("td", "", table.name),
    element("td", "", badge(table.state)),
    ...Object.keys(counts).map((count) => element("td", "number", grouped(table.rows[count]))),
    element("td", "notes", ...notes(table)),
  ]));
}

/** @type {(source: Source, samples: Sample[]) => HTMLElement} */
function sourceCard(source, samples) {
  const retained = source.retained_bytes > 0 ? ` · ${size(source.retained_bytes)} of log retained` : "";
  const troubled = [source, ...source.tables].filter((part) => part.problem);
  return element("section", "",
    element("h2", "", source.name, badge(source.state), element("span", "muted", `${source.kind} → ${source.sink}${retained}`)),
    element("div", "",
      ...troubled.map((part) => notice(part.state === "stopped" ? "stopped" : "warning", `${part.name} is ${part.state}`, part.problem)),
      ...(source.warnings ?? []).map((warning) => notice("warning", "Warning", warning))),
    element("div", "charts",
      chart("Lag", source.lag_seconds, samples, "lag_seconds", duration),
      chart("Rows a second", samples.at(-1)?.rows_per_second ?? 0, samples, "rows_per_second", grouped)),
    element("div", "scroll", source.tables.length ? tableList(source.tables) : element("span", "muted", "No tables yet.")));
}

/** @type {(status: Status, history: Map<string, Sample[]>) => void} */
function show(status, history) {
  patch(byId("summary"), [new Text(`${status.version} · up ${duration(Math.max(0, Date.now() - Date.parse(status.started_at)) / 1000)}`)]);
  const notices = [];
  if (status.waiting_for_disk) notices.push(notice("stopped", "Waiting for the disk", { cause: "it is full or failing", fix: "free some space; mirroring then goes on by itself" }));
  if (status.reload_error) notices.push(notice("warning", "The last reload was rejected", { cause: status.reload_error }));
  patch(byId("notices"), notices);
  const cards = status.sources.map((source) => sourceCard(source, history.get(source.name) ?? []));
  patch(byId("sources"), cards.length ? cards : [element("section", "muted", "No sources are configured.")]);
}

/** @type {(path: string) => Promise<object>} */
async function getJSON(path) {
  const response = await fetch(address(path), { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  return response.json();
}

/** @type {() => Promise<void>} */
async function refresh() {
  try {
    const [status, history] = await Promise.all([getJSON("v1/status"), getJSON("v1/history")]);
    show(status, new Map(Object.entries(history)));
    byId("sources").className = "";
  } catch (error) {
    patch(byId("notices"), [notice("stopped", "The daemon does not answer", { cause: `${error.message}. What follows is its last known state.` })]);
    byId("sources").className = "stale";
  }
  setTimeout(refresh, REFRESH_MS);
}

refresh();
