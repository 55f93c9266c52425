// Talks to the aggregator. The token lives in this tab alone, and never in a cookie or a URL.

const TIMEOUT_MS = 20000;

export class Refusal extends Error {
  constructor(message, field = null, status = 0) {
    super(message);
    Object.assign(this, { field, status });
  }
}

export const signedIn = () => sessionStorage.getItem("token") !== null;
export const signOut = () => sessionStorage.clear();

export function signIn(token, operator = "") {
  sessionStorage.setItem("token", token.trim().replace(/[^!-~]/g, "?"));
  sessionStorage.setItem("operator", operator);
}

export function takeTokenFromLink() {
  const token = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("token");
  if (!token) return;
  signIn(token);
  history.replaceState(null, "", location.pathname);
}

export async function call(method, path, { query = {}, json, body } = {}) {
  const headers = json ? { "Content-Type": "application/json" } : {};
  const token = sessionStorage.getItem("token");
  if (token) {
    headers.Authorization = `Bearer ${token}`;
    headers["X-Operator"] = encodeURIComponent(sessionStorage.getItem("operator"));
  }
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value !== ""));
  const response = await fetch(`api/${path}?${given}`, {
    method,
    headers,
    body: json ? JSON.stringify(json) : body,
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch(() => {
    const doubt = method === "GET" ? "" : " Check whether the change was made before trying again.";
    throw new Refusal(`The aggregator does not answer.${doubt}`);
  });
  if (response.ok) return response;
  if (response.status === 401 && token === sessionStorage.getItem("token")) signOut();
  const { detail, field } = await response.json().catch(() => ({ detail: response.statusText }));
  throw new Refusal(detail, field, response.status);
}

export const get = async (path, query) => (await call("GET", path, { query })).json();

/** Gets what `wanted()` names; null if the reader has turned to something else meanwhile. */
export async function getWanted(wanted) {
  const asked = wanted();
  const found = await get(...asked);
  return JSON.stringify(asked) === JSON.stringify(wanted()) ? found : null;
}

/** Runs `job` again and again while the tab is visible. The function returned runs it at once. */
export function poll(job, restMs) {
  let timer, running, again;
  async function run() {
    again = running;
    if (running) return;
    clearTimeout(timer);
    running = true;
    try {
      if (!document.hidden) await job();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
    } finally {
      running = false;
      timer = setTimeout(run, again ? 0 : restMs());
    }
  }
  document.addEventListener("visibilitychange", run);
  return run;
}
