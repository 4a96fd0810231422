// Polls the service for the page that the address names, and keeps the token.

import { chooseRange } from "./books.js";
import { overview } from "./overview.js";
import { byId } from "./parts.js";
import { cellView, poolView } from "./views.js";

const POLL_MS = 1000;
const REST_MS = 30; // More for each cell listed, so that watching a fleet does not slow its slots.
const VIEWS = { cells: cellView, pools: poolView };

let token = sessionStorage.getItem("token") ?? "";
let shown = { path: null };
let round = 0;

async function get(path) {
  const headers = token ? { authorization: `Bearer ${token}` } : {};
  const response = await fetch(`v1/${path}`, { headers, signal: AbortSignal.timeout(10000) });
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body.detail), { status: response.status });
  return body;
}

function choose() {
  // A cell's or pool's own token opens nothing else, and it names its owner.
  const own = token.match(/^(cell|pool)~([^~]+)~/);
  const wanted = own ? `${own[1]}s/${own[2]}` : location.hash.slice(1);
  const [path, kind, name] = wanted.match(/^(cells|pools)\/([A-Za-z0-9][\w.-]*)$/) ?? [""];
  if (path !== shown.path) shown = { path, view: path ? VIEWS[kind](name) : overview() };
  byId("back").hidden = Boolean(own);
  return shown;
}

function setStatus(text, down) {
  byId("status").textContent = text;
  byId("status").className = down ? "down" : "";
}

async function refresh() {
  const mine = ++round;
  const { path, view } = choose();
  try {
    const draw = await view((rest) => get(path + rest));
    if (mine !== round) return;
    byId("login").hidden = true;
    byId("app").hidden = false;
    byId("overview").hidden = Boolean(path);
    byId("detail").hidden = !path;
    (shown.draw = draw)();
    setStatus("connected", false);
  } catch (error) {
    if (mine !== round) return;
    if (error.status === 401) return askForToken();
    if (error.status === 404 && location.hash) return void (location.hash = "");
    setStatus(`Not live: ${error.status ? error.message : "the service does not answer"}`, true);
  }
  const rest = path ? 0 : REST_MS * byId("cells").rows.length;
  setTimeout(() => mine === round && refresh(), POLL_MS + rest);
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
byId("filter").addEventListener("input", () => shown.draw?.());
byId("ranges").addEventListener("click", ({ target }) => {
  if (!target.value) return;
  chooseRange(target.value);
  refresh();
});
addEventListener("hashchange", refresh);
refresh();
