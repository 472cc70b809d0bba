/** Names at Cloudflare. They are stored in users' zones and state, so none of these formats may change. */
import { createHash } from "node:crypto";

/** Who a deployment belongs to. Several owners can share a zone and an account. */
export interface Owner {
  project: string;
  stack: string;
  /** The `EdgeCache` component's name. */
  name: string;
  /** The policy's first host, when the component has a list of policies. */
  part?: string;
}

export const sha256 = (text: string): string => createHash("sha256").update(text).digest("hex");

const slug = (text: string, length: number): string =>
  text
    .toLowerCase()
    .replace(/[^a-z\d]+/g, "-")
    .slice(0, length)
    .replace(/^-|-$/g, "") || "x";

/** The Worker's name, and the stem of all others. The hash tells apart owners that read alike once shortened. */
export const ownerName = ({ project, stack, name, part }: Owner): string =>
  `cw-${slug(project, 24)}-${slug(stack, 16)}-${sha256(JSON.stringify([project, stack, name, ...(part ? [part] : [])])).slice(0, 8)}`;

export const storeName = (owner: Owner): string => `${ownerName(owner)}-cache`;

/** The same for all of a component's policies, so that the rules of one that is dropped are still known as its own. */
export const refPrefix = (owner: Owner): string => `${ownerName({ ...owner, part: undefined }).replaceAll("-", "_")}_`;

/** A plain name stands as it is. Others get a hash, so that `a-b` and `a_b` stay apart. */
export const routeId = (name: string): string =>
  /^[a-z\d]{1,24}$/.test(name) ? name : `${slug(name, 24)}-${sha256(name).slice(0, 6)}`;

/** Without a route, the rule serves the whole policy. */
export const ruleRef = (owner: Owner, route: string | undefined, role: string): string =>
  `${refPrefix(owner)}${owner.part ? `${sha256(owner.part).slice(0, 6)}_` : ""}${route === undefined ? "" : routeId(route).replaceAll("-", "_")}_${role}`;
