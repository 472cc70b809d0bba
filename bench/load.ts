import { connect } from "node:net";

/** Requests a second from kept-alive connections. It reads no more than it must, so that the server is the limit. */
export async function requestRate(
  server: URL,
  request: string,
  seconds: number,
  mustHave: RegExp,
  connections = 16,
): Promise<number> {
  const started = performance.now();
  let responses = 0;
  const client = (): Promise<void> =>
    new Promise((resolve, reject) => {
      let left = 0;
      const onData = (length: number, buffer: Uint8Array): boolean => {
        let bodyBytes = length;
        if (left === 0) {
          const text = Buffer.from(buffer.buffer, 0, Math.min(length, 1024)).toString("latin1");
          const head = text.slice(0, text.indexOf("\r\n\r\n") + 4);
          left = Number(/content-length: (\d+)/i.exec(head)?.[1]);
          if (!left || !head.startsWith("HTTP/1.1 200") || !mustHave.test(head))
            socket.destroy(new Error(`Unexpected response:\n${head}`));
          bodyBytes -= head.length;
        }
        left -= bodyBytes;
        if (left > 0) return true;
        responses++;
        if (performance.now() - started < seconds * 1000) socket.write(request);
        else socket.end(resolve);
        return true;
      };
      const socket = connect({
        host: server.hostname,
        port: Number(server.port),
        onread: { buffer: Buffer.alloc(65_536), callback: onData },
      });
      socket.on("error", reject).write(request);
    });
  await Promise.all(Array.from({ length: connections }, client));
  return (responses * 1000) / (performance.now() - started);
}
