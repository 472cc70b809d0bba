import { send } from "../support/http.js";

/** Keeps cookies as a browser does, but for their paths. It follows no redirects. */
export function visitor(url, host, cookies = {}) {
  const jar = new Map(Object.entries(cookies));
  const cookieHeader = () => [...jar].map((pair) => pair.join("=")).join("; ");
  async function request(path, { headers, ...options }) {
    const cookie = cookieHeader();
    const own = { host, "x-forwarded-proto": "https", ...(cookie && { cookie }) };
    const response = await send(url, path, { ...options, headers: { ...own, ...headers } });
    for (const line of response.headers["set-cookie"] ?? []) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
      if (/;\s*max-age=0\b/i.test(line)) jar.delete(name);
      else jar.set(name, value);
    }
    return response;
  }
  return {
    cookies: () => Object.fromEntries(jar),
    cookieHeader,
    get: (path, headers) => request(path, { headers }),
    post(path, fields = {}, more = {}) {
      const body = new URLSearchParams(fields).toString();
      const headers = {
        "content-type": "application/x-www-form-urlencoded",
        "content-length": body.length,
        origin: `https://${host}`,
        referer: `https://${host}${path}`,
        ...more,
      };
      return request(path, { method: "POST", headers, body });
    },
  };
}

let clients = 0;

/** Google Analytics' cookie, which differs for every visitor. */
export const analytics = () => ({
  _ga: `GA1.1.${++clients}.1700000000`,
  _ga_7QX2M4KD9Z: `GS1.1.1700000000.${clients}.1.1700000060.0.0.0`,
  _fbp: `fb.1.1700000000000.${clients}`,
});
