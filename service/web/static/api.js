// Calls the public API with the token that this browser keeps.

const TOKEN_KEY = "gridhelm.token";
const PATIENCE_MS = 20000;

/** `status` is the HTTP status, or 0 if there was no answer. */
export class ApiError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => localStorage.getItem(TOKEN_KEY) !== null;
export const keepToken = (token) => localStorage.setItem(TOKEN_KEY, token);
export const forgetToken = () => localStorage.removeItem(TOKEN_KEY);

async function request(method, path, { body, patienceMs = PATIENCE_MS, as = "json" } = {}) {
  const token = localStorage.getItem(TOKEN_KEY) ?? "";
  if (!/^[ -~]+$/.test(token)) throw new ApiError(401, "That is not a token.");
  const headers = { Authorization: `Bearer ${token}`, "Content-Type": "application/json" };
  const options = { method, headers, body: JSON.stringify(body) };
  let reply;
  try {
    // Relative, so that a proxy may serve Gridhelm under a path of its own.
    reply = await fetch(`.${path}`, { ...options, signal: AbortSignal.timeout(patienceMs) });
    if (reply.ok) return reply.status === 204 ? null : await reply[as]();
  } catch {
    throw new ApiError(0, "Gridhelm does not answer.");
  }
  const problem = await reply.json().catch(() => ({}));
  throw new ApiError(reply.status, problem.detail ?? `The answer was HTTP ${reply.status}.`);
}

const pathOf = (route, query) => `/api/v1${route}${query ? `?${new URLSearchParams(query)}` : ""}`;

export const get = (route, query, options) => request("GET", pathOf(route, query), options);
export const put = (route, body) => request("PUT", pathOf(route), { body });
export const remove = (route) => request("DELETE", pathOf(route));

/** The page that a reply's `next` names. */
export const follow = (next) => request("GET", next);
