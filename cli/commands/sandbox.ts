import { startSandbox } from "../../local/sandbox/sandbox.js";
import type { Plan } from "../../policies/decision/policy.js";
import { withOrigin } from "../origin-option.js";
import { requestLine } from "../request-log.js";
import { interrupted, notice, print } from "../terminal.js";

export function run(options: { origin?: string; port: number; apiPort: number; plan: Plan }): Promise<number> {
  return withOrigin(options.origin, async (origin) => {
    const stopped = interrupted();
    const sandbox = await startSandbox({
      ...options,
      origin,
      onServed: (served) => print(requestLine(served)),
      onCall: ({ method, path, status }) => notice(`API         ${status} ${method} ${path}`),
      onNotice: notice,
    });
    print(`Zone  ${sandbox.zone.url}`, `API   ${sandbox.apiUrl}`);
    notice(
      "To deploy into it, set CLOUDFLARE_BASE_URL to the API's URL, CLOUDFLARE_API_TOKEN to any 40 letters and the stack's ids to any 32 digits, then run pulumi up.",
    );
    await stopped;
    await sandbox.close();
    return 0;
  });
}
