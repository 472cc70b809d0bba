/** A host that can be asked for, also where the first one is a wildcard. */
export const firstHost = (hosts: string[]): string => hosts[0]?.replace("*", "www") ?? "localhost";
