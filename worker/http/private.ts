import { splitList } from "../../policies/decision/http/cache-control.js";

/** Keeps every cache between here and the browser from sharing the response. */
export function keepPrivate(headers: Headers): void {
  const others = splitList(headers.get("cache-control") ?? "").filter((directive) =>
    /^(max-age=\d+|no-cache|no-store|must-revalidate|immutable|no-transform)$/i.test(directive),
  );
  for (const name of [...headers.keys()]) {
    if (/-cache-control$|^surrogate-control$|^x-accel-expires$/.test(name)) headers.delete(name);
  }
  headers.set("cache-control", ["private", ...others].join(", "));
}
