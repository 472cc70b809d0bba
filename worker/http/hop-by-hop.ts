import { splitList } from "../../policies/decision/http/cache-control.js";

const HOP_BY_HOP = /^(connection|keep-alive|proxy-(connection|auth.*)|te|trailer|transfer-encoding|upgrade)$/;

export const isHopByHop = (name: string): boolean => HOP_BY_HOP.test(name);

/** RFC 9110 section 7.6.1 and RFC 9111 section 3.1: without the headers that belong to one connection. */
export function endToEnd(headers: Headers): [string, string][] {
  const listed = splitList(headers.get("connection")?.toLowerCase() ?? "");
  return [...headers].filter(([name]) => !isHopByHop(name) && !listed.includes(name));
}

/** Statuses whose responses never have a body. */
export const isBodiless = (status: number): boolean => status === 204 || status === 205 || status === 304;
