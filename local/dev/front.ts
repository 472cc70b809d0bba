/** Stands between a browser and the zone, so that the zone sees and stores what it would in production. */
import { normaliseUrl } from "../../policies/decision/url.js";
import { discardBody, exchange, type ZoneResponse } from "../message.js";
import { type IncomingRequest, type Listening, serve } from "../server.js";
import { splitTarget } from "../visitor-edge.js";
import type { LocalZone } from "../zone.js";
import { isCode, isHotReload } from "./development-server.js";
import { type LocalAddress, localAddress } from "./local-address.js";
import { zoneRequest } from "./local-request.js";
import { type Examined, examined, hasMappedBody, localResponse } from "./local-response.js";

export interface FrontOptions {
  port: number;
  origin: string;
  hosts(): string[];
  onNotice(line: string): void;
}

export function startFront(zone: LocalZone, { port, origin, hosts, onNotice }: FrontOptions): Promise<Listening> {
  const [server, url] = [new URL(zone.url), normaliseUrl(zone.url)];
  const ask = (request: IncomingRequest): Promise<ZoneResponse> =>
    exchange(server, request.target, { ...request, url });
  let developing = false;

  async function askAs(request: IncomingRequest, address: LocalAddress): Promise<Examined> {
    const { host } = address;
    if (developing && isCode(request))
      await zone.purge({ prefixes: [host + normaliseUrl(`https://${host}${splitTarget(request.target).rest}`).path] });
    const response = await ask(request);
    if (!developing && response.socket && isHotReload(request)) {
      developing = true;
      onNotice("The origin is a development server, so the browser gets its scripts and styles afresh from now on.");
    }
    if (response.status !== 206 || request.body || !hasMappedBody(response))
      return examined(response, request, address);
    // Offsets into the origin's text are not those of the mapped text, and a server may ignore a range.
    request.headers.delete("range");
    const whole = await examined(await ask(request), request, address);
    if (whole.isUnchanged) return { ...response, isUnchanged: true };
    discardBody(response);
    return whole;
  }

  return serve(async (arrival) => {
    const address = localAddress(arrival.headers.get("host") ?? "", hosts(), new URL(origin));
    if (!address) return ask(arrival);
    return localResponse(await askAs(await zoneRequest(arrival, address), address), arrival, address);
  }, port);
}
