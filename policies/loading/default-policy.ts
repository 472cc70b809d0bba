/** Where a project keeps its policy, unless it says otherwise. */
export const DEFAULT_POLICY = "policies/site.yaml";
