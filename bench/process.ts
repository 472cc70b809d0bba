import { spawnSync } from "node:child_process";

// Makes the child report its own peak, which Node cannot ask of a child.
const REPORT_MEMORY = `data:text/javascript,process.on("exit",()=>console.error(JSON.stringify(process.resourceUsage())))`;

export interface TimedRun {
  milliseconds: number;
  megabytes: number;
  /** Of all its threads. Unlike the clock's, it hardly grows on a busy machine. Known where `megabytes` is. */
  cpuMilliseconds: number;
  stdout: string;
}

/** Runs Node with these arguments as a whole process. */
export function timed(args: string[], withMemory = false): TimedRun {
  const started = performance.now();
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    [...(withMemory ? ["--import", REPORT_MEMORY] : []), ...args],
    { encoding: "utf8", maxBuffer: 2 ** 28 },
  );
  if (status !== 0) throw new Error(`node ${args.join(" ")} failed:\n${stdout}${stderr}`);
  const used = (name: string): number => Number(new RegExp(`"${name}":(\\d+)`).exec(stderr)?.[1]);
  return {
    milliseconds: performance.now() - started,
    megabytes: used("maxRSS") / 1024,
    cpuMilliseconds: (used("userCPUTime") + used("systemCPUTime")) / 1000,
    stdout,
  };
}
