import { expect } from "vitest";

/**
 * Puts a recorded stack's zone into an empty sandbox, through its API. The API chooses new ids, so this resolves to
 * the stack's state with those in place of the recorded ones.
 */
export async function restoreZone(sandbox, { args, state, contents }) {
  const ids = new Map();
  const withNewIds = (value) =>
    JSON.parse(
      JSON.stringify(value).replace(/\b[\da-f]{8}(?:-?[\da-f]{4}){4}[\da-f]{8}\b/g, (id) => ids.get(id) ?? id),
    );
  const resultOf = async (call) => {
    const { errors, success, result } = await call;
    expect({ errors, success }).toEqual({ errors: [], success: true });
    return result;
  };
  const api = (...args) => resultOf(sandbox.api(...args));
  const create = async (path, { id, ...body }) => ids.set(id, (await api("POST", path, body)).id);

  for (const ruleset of contents.rulesets) await create("/zones/z/rulesets", ruleset);
  for (const { entries, ...namespace } of contents.namespaces) {
    await create("/accounts/a/storage/kv/namespaces", namespace);
    await api("PUT", `/accounts/a/storage/kv/namespaces/${ids.get(namespace.id)}/bulk`, entries);
  }
  for (const { name, rules } of contents.buckets) {
    await api("POST", "/accounts/a/r2/buckets", { name });
    await api("PUT", `/accounts/a/r2/buckets/${name}/lifecycle`, { rules });
  }
  // The API never gives a secret back.
  const bound = (bindings) =>
    withNewIds(bindings).map((binding) => ({ text: args.secrets?.[binding.name], ...binding }));
  for (const { id, content, bindings, versions = [], deployment } of contents.scripts) {
    await resultOf(sandbox.upload(id, content, bound(bindings)));
    for (const version of versions)
      await create(`/accounts/a/workers/workers/${id}/versions`, { ...version, bindings: bound(version.bindings) });
    if (deployment) await create(`/accounts/a/workers/scripts/${id}/deployments`, withNewIds(deployment));
  }
  for (const route of contents.routes) await create("/zones/z/workers/routes", route);
  for (const [path, value] of contents.settings) await api("PATCH", `/zones/z${path}`, { value });
  return withNewIds(state);
}
