// Polls the service, and keeps the lists, the token and the choice of cell or pool.

import { byId, cellView, element, poolView } from "./views.js";

const POLL_MS = 1000;
const LIST_MS = 5000;
const MAX_LISTED = 300;
const VIEWS = { cells: cellView, pools: poolView };

let token = sessionStorage.getItem("token") ?? "";
let lists = { cells: [], pools: [] };
let listedAt = -Infinity;
let shown = { path: null, view: null };
let round = 0;

async function get(path) {
  const headers = token ? { authorization: `Bearer ${token}` } : {};
  const response = await fetch(`v1/${path}`, { headers, signal: AbortSignal.timeout(10000) });
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body.detail), { status: response.status });
  return body;
}

async function list(kind) {
  try {
    const names = [];
    for (let cursor = ""; cursor !== null; ) {
      const page = await get(`${kind}?limit=10000&cursor=${cursor}`);
      names.push(...page[kind]);
      cursor = page.next_cursor;
    }
    return names;
  } catch (error) {
    // A cell's or pool's own token cannot list, but it names its owner.
    const [owner, name] = token.split("~");
    if (error.status !== 403 || !name) throw error;
    return `${owner}s` === kind ? [name] : [];
  }
}

function showLists() {
  for (const [kind, names] of Object.entries(lists)) {
    const matching = names.filter((name) => name.includes(byId("filter").value));
    const items = matching.slice(0, MAX_LISTED).map((name) => {
      const path = `${kind}/${name}`;
      return element("li", {}, element("a", { href: `#${path}`, ariaCurrent: path === shown.path ? "page" : null }, name));
    });
    if (matching.length > MAX_LISTED) items.push(element("li", { className: "quiet" }, "Filter to see more"));
    if (!items.length) items.push(element("li", { className: "quiet" }, "None"));
    const fresh = element("ul", { id: kind }, ...items);
    if (!fresh.isEqualNode(byId(kind))) byId(kind).replaceChildren(...items); // Or focus would be lost.
  }
}

function choose() {
  const paths = Object.entries(lists).flatMap(([kind, names]) => names.map((name) => `${kind}/${name}`));
  const path = [location.hash.slice(1), shown.path].find((each) => paths.includes(each)) ?? paths[0] ?? null;
  if (path !== shown.path) {
    const [kind, name] = path?.split("/") ?? [];
    shown = { path, view: path && VIEWS[kind](name) };
  }
  return shown;
}

function setStatus(text, down) {
  byId("status").textContent = text;
  byId("status").className = down ? "down" : "";
}

async function refresh() {
  const mine = ++round;
  try {
    if (performance.now() - listedAt > LIST_MS || !shown.path) {
      lists = { cells: await list("cells"), pools: await list("pools") };
      listedAt = performance.now();
    }
    const { path, view } = choose();
    const draw = view && (await view((rest) => get(path + rest)));
    if (mine !== round) return;
    byId("login").hidden = true;
    byId("app").hidden = false;
    byId("empty").hidden = Boolean(draw);
    byId("detail").hidden = !draw;
    showLists();
    draw?.();
    setStatus("live", false);
  } catch (error) {
    if (mine !== round) return;
    listedAt = -Infinity;
    if (error.status === 401) return askForToken();
    if (error.status !== 404) setStatus(`Not live: ${error.status ? error.message : "the service does not answer"}`, true);
  }
  setTimeout(() => mine === round && refresh(), POLL_MS);
}

function askForToken() {
  byId("refusal").textContent = token ? "That token was not accepted." : "";
  byId("app").hidden = true;
  byId("login").hidden = false;
  byId("token").focus();
  setStatus("", false);
}

byId("login").addEventListener("submit", (event) => {
  event.preventDefault();
  token = byId("token").value.trim();
  byId("token").value = "";
  sessionStorage.setItem("token", token);
  refresh();
});
byId("filter").addEventListener("input", showLists);
addEventListener("hashchange", refresh);
refresh();
