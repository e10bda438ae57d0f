// Requests to the station's API, and addresses within the page.

function queryText(query) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

export const apiUrl = (path, query = {}) => `/api/v1/${path}${queryText(query)}`;
export const link = (page, query = {}) => `#/${page}${queryText(query)}`;

/** `status` is 0 if no answer came. */
export class ApiError extends Error {
  constructor(status, reason) {
    super(reason);
    this.status = status;
  }
}

export async function request(url, options, timeoutMs) {
  let response, text;
  try {
    response = await fetch(url, { ...options, signal: AbortSignal.timeout(timeoutMs) });
    text = await response.text();
  } catch {
    throw new ApiError(0, "the station does not answer");
  }
  const isJson = response.headers.get("content-type")?.includes("json");
  const answer = isJson && text ? JSON.parse(text) : null;
  if (response.ok) return answer;
  throw new ApiError(response.status, answer?.detail ?? `HTTP status ${response.status}`);
}

export const get = (path, query, timeoutMs = 30_000) =>
  request(apiUrl(path, query), {}, timeoutMs);

export function send(path, body, method = "POST", timeoutMs = 30_000) {
  const headers = { "content-type": "application/json" };
  return request(apiUrl(path), { method, headers, body: JSON.stringify(body) }, timeoutMs);
}
