import { createServer, type IncomingMessage, type Server, STATUS_CODES } from "node:http";
import type { AddressInfo } from "node:net";
import { type Duplex, pipeline } from "node:stream";
import { InputError } from "../policies/schema/problems.js";
import {
  discardBody,
  headersOf,
  SERVER_OPTIONS,
  textResponse,
  wireHeaders,
  writeResponse,
  type ZoneRequest,
  type ZoneResponse,
} from "./message.js";

export interface Listening {
  url: string;
  close(): Promise<void>;
}

/** A request as it came, before its URL is worked out. */
export type IncomingRequest = Omit<ZoneRequest, "url">;

/** On loopback only. Port 0 takes any free one. */
export async function listen(server: Server, port = 0): Promise<Listening> {
  const sockets = new Set<Duplex>();
  server.on("connection", (socket) => sockets.add(socket.on("close", () => sockets.delete(socket))));
  await new Promise<void>((resolve, reject) => {
    server.once("error", (error: NodeJS.ErrnoException) => {
      const cause = error.code === "EADDRINUSE" ? "is in use" : `cannot be opened (${error.code})`;
      reject(new InputError(`Port ${port} ${cause}. Choose another, or 0 for any free one.`));
    });
    server.listen(port, "127.0.0.1", resolve);
  });
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        for (const socket of sockets) socket.destroy();
      }),
  };
}

function finishUpgrade(socket: Duplex, response: ZoneResponse): void {
  const fields = wireHeaders(response.headers, !!response.socket).map((text, index) =>
    index % 2 ? `${text}\r\n` : `${text}: `,
  );
  socket.write(`HTTP/1.1 ${response.status} ${STATUS_CODES[response.status]}\r\n${fields.join("")}`, "latin1");
  socket.write(response.socket ? "\r\n" : "connection: close\r\n\r\n");
  if (response.socket) pipeline(socket, response.socket, socket, () => undefined);
  else if (Buffer.isBuffer(response.body)) socket.end(response.body);
  else pipeline(response.body, socket, () => undefined);
}

/** Serves plain requests and upgrades through one handler. */
export function serve(handle: (arrival: IncomingRequest) => Promise<ZoneResponse>, port = 0): Promise<Listening> {
  const respond = async (incoming: IncomingMessage, signal?: AbortSignal): Promise<ZoneResponse> => {
    try {
      const headers = headersOf(incoming);
      const hasBody = headers.has("transfer-encoding") || Number(headers.get("content-length")) > 0;
      // Node has sent the 100 already.
      headers.delete("expect");
      const { method = "GET", url: target = "/" } = incoming;
      return await handle({ method, target, headers, body: hasBody ? incoming : undefined, signal });
    } catch (error) {
      return textResponse(500, `The local zone failed: ${(error as Error).message}`);
    }
  };
  const server = createServer(SERVER_OPTIONS, async (incoming, outgoing) => {
    const hangUp = new AbortController();
    const abort = (): void => hangUp.abort();
    outgoing.once("close", abort);
    const response = await respond(incoming, hangUp.signal);
    outgoing.off("close", abort);
    if (hangUp.signal.aborted) discardBody(response);
    else writeResponse(outgoing, response);
  });
  server.on("upgrade", async (incoming, socket, head) => {
    socket.on("error", () => socket.destroy()).unshift(head);
    finishUpgrade(socket, await respond(incoming));
  });
  return listen(server, port);
}
