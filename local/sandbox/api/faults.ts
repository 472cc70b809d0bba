import type { MiddlewareHandler } from "hono";
import type { ContentfulStatusCode } from "hono/utils/http-status";
import { ApiRefusal, failure } from "./envelope.js";

/** Makes calls fail on demand, to test how a client handles an outage. */
export interface InjectedFault {
  /** 200 fails in the envelope alone. */
  status: ContentfulStatusCode;
  /** The error code in the envelope. */
  code?: number;
  /** Which calls: any by default. The path may be any part of theirs. */
  method?: string;
  path?: string;
  /** How many of them to let through first, and how many to fail then. */
  skip?: number;
  count?: number;
  /** Seconds. */
  retryAfter?: number;
  /** The call is carried out, and only its response is lost. */
  applied?: boolean;
}

export const faultInjector =
  (faults: InjectedFault[]): MiddlewareHandler =>
  async (context, next) => {
    const { method, path } = context.req;
    const fault = faults.find(
      (one) => (one.count ?? 1) > 0 && (one.method ?? method) === method && path.includes(one.path ?? ""),
    );
    if (!fault || path.endsWith("/sandbox/faults")) return next();
    if (fault.skip) {
      fault.skip--;
      return next();
    }
    fault.count = (fault.count ?? 1) - 1;
    if (fault.applied) await next();
    const code = fault.code ?? (fault.status === 429 ? 971 : 10_000);
    context.res = failure(context, new ApiRefusal(code, "The sandbox was asked to fail this call", fault.status));
    if (fault.retryAfter !== undefined) context.res.headers.set("retry-after", String(fault.retryAfter));
  };
