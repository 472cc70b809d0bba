/** replay as a whole command: on a log, on ten times that log with the same keys and its newest file first, and on each format. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { type TimedRun, timed } from "./process.js";
import type { Measurement } from "./results.js";
import { scratchFolder } from "./scratch-folder.js";

const LINES = 300_000;
const URLS = 20_000;

const AGENT = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0";
const HOST = "www.example.com";

interface LoggedRequest {
  client: string;
  time: string;
  target: string;
  bytes: number;
}

function requestAt(index: number): LoggedRequest {
  // Skewed, as real traffic is: a few URLs get most of it.
  const url = Math.floor(URLS * ((Math.imul(index, 2_654_435_761) >>> 0) / 2 ** 32) ** 3);
  const target = [
    `/assets/app.${url}.js`,
    `/blog/post-${url}`,
    `/blog/post-${url >> 4}?utm_source=s${url % 9}&_=${url}`,
    `/api/products?id=${url}`,
  ][url % 4] as string;
  const time = new Date(Date.UTC(2026, 0, 1) + index * 20).toISOString();
  return { client: `192.0.2.${index % 250}`, time, target, bytes: url * 7 };
}

type LineWriter = (request: LoggedRequest) => string;

const combined: LineWriter = ({ client, time, target, bytes }) =>
  `${client} - - [${time.slice(8, 10)}/Jan/2026:${time.slice(11, 19)} +0000] "GET ${target} HTTP/1.1" 200 ${bytes} "https://${HOST}/" "${AGENT}"`;

const OTHER_FORMATS: Record<string, LineWriter> = {
  "load balancer": ({ client, time, target, bytes }) =>
    `h2 ${time} app/site/1 ${client}:2817 10.0.0.1:80 0.001 0.102 0.000 200 200 225 ${bytes} "GET https://${HOST}:443${target} HTTP/2.0" "${AGENT}" ECDHE-RSA-AES128-GCM-SHA256 TLSv1.2`,
  CloudFront: ({ client, time, target, bytes }) => {
    const [path, query = "-"] = target.split("?");
    return `${time.slice(0, 10)} ${time.slice(11, 19)} FRA2 ${bytes} ${client} GET d1.cloudfront.net ${path} 200 - ${encodeURI(AGENT)} ${query} - Miss id ${HOST} https 217 0.001 - TLSv1.3 TLS_AES_128_GCM_SHA256 Miss HTTP/2.0 - -`.replaceAll(
      " ",
      "\t",
    );
  },
  Logpush: ({ client, time, target, bytes }) =>
    `{"ClientIP":"${client}","ClientRequestHost":"${HOST}","ClientRequestMethod":"GET","ClientRequestSource":"eyeball","ClientRequestURI":"${target}","EdgeResponseBytes":${bytes},"EdgeResponseStatus":200,"EdgeStartTimestamp":"${time.slice(0, 19)}Z"}`,
  "Caddy, with headers": ({ client, time, target, bytes }) =>
    `{"level":"info","ts":${Date.parse(time) / 1000},"logger":"http.log.access","msg":"handled request","request":{"remote_ip":"${client}","remote_port":"2817","proto":"HTTP/2.0","method":"GET","host":"${HOST}","uri":"${target}","headers":{"User-Agent":["${AGENT}"],"Accept":["*/*"],"Accept-Encoding":["gzip, br"],"Accept-Language":["en"],"Cookie":["_ga=${client}"],"Sec-Fetch-Dest":["empty"]}},"duration":0.001,"size":${bytes},"status":200,"resp_headers":{"Server":["Caddy"],"Content-Type":["text/html"],"Cache-Control":["max-age=60"]}}`,
};

const speedOf = ({ stdout, cpuMilliseconds }: TimedRun): number =>
  (JSON.parse(stdout).requests * 1000) / cpuMilliseconds;

export async function run(): Promise<Measurement[]> {
  const folder = scratchFolder();
  function replayed(format: LineWriter, rounds: number): TimedRun {
    const files = Array.from({ length: rounds }, (_item, round) => {
      const file = join(folder, `access.log.${round}`);
      writeFileSync(
        file,
        Array.from({ length: LINES }, (_line, index) => format(requestAt(round * LINES + index))).join("\n"),
      );
      return file;
    });
    return timed(["dist/cli.js", "replay", ...files.reverse(), "--json"], true);
  }
  const [short, long] = [replayed(combined, 1), replayed(combined, 10)];
  return [
    { name: "3,000,000 lines, by CPU time", value: speedOf(long), unit: "lines/s", atLeast: 200_000 },
    { name: "peak memory, 300,000 lines", value: short.megabytes, unit: "MB" },
    { name: "peak memory, 3,000,000 lines", value: long.megabytes, unit: "MB" },
    { name: "ten times the lines / memory", value: long.megabytes / short.megabytes, unit: "times", atMost: 1.5 },
    ...Object.entries(OTHER_FORMATS).map(([name, format]) => ({
      name: `${name}, 1,500,000 lines / combined`,
      value: speedOf(replayed(format, 5)) / speedOf(long),
      unit: "of speed",
    })),
  ];
}
