/** Reads which versions of a Worker serve traffic. */
import { type ApiAccount, listDeployments, readVersionWithModules } from "./api-calls.js";
import { unlessMissing } from "./api-client.js";

const HELD = "Cachewright rollout from ";

/** A deployment's message names the version to fall back to, since a program cannot read its own state. */
export const heldMessage = (stable: string): string => HELD + stable;

export interface LiveDeployment {
  /** The version that a rollback returns to. Missing where someone else has split the traffic. */
  stable?: string;
  /** Whether a rollout of ours has begun and has not been promoted. */
  held: boolean;
}

export interface LiveVersion {
  content: string;
  compatibilityDate?: string;
  bindings: { type: string; name: string; bucket_name?: string }[];
  tag?: string;
}

interface ApiDeployment {
  versions: { version_id: string; percentage: number }[];
  annotations?: Record<string, string>;
}

interface ApiVersion {
  modules?: { content_base64: string }[];
  compatibility_date?: string;
  bindings?: LiveVersion["bindings"];
  annotations?: Record<string, string>;
}

/** Undefined when there is no such Worker. */
export async function readDeployment(account: ApiAccount, script: string): Promise<LiveDeployment | undefined> {
  const listed = await listDeployments<ApiDeployment>(account, script).catch(unlessMissing);
  const [latest] = listed?.deployments ?? [];
  if (!latest) return undefined;
  const serving = latest.versions.filter(({ percentage }) => percentage > 0).map(({ version_id }) => version_id);
  const named = serving.find((id) => latest.annotations?.["workers/message"] === heldMessage(id));
  return { stable: serving.length === 1 ? serving[0] : named, held: named !== undefined };
}

export async function readVersion(account: ApiAccount, script: string, id: string): Promise<LiveVersion> {
  const version = await readVersionWithModules<ApiVersion>(account, script, id);
  const modules = version.modules ?? [];
  return {
    content: modules.map(({ content_base64 }) => Buffer.from(content_base64, "base64").toString()).join("\n"),
    compatibilityDate: version.compatibility_date?.slice(0, 10),
    bindings: version.bindings ?? [],
    tag: version.annotations?.["workers/tag"],
  };
}
