import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";
import * as pulumi from "@pulumi/pulumi";
import { LanguageServer } from "@pulumi/pulumi/automation/server.js";
import engineMessages from "@pulumi/pulumi/proto/engine_pb.js";
import { expect, onTestFinished, test, vi } from "vitest";
import { EdgeCache } from "../../index.js";
import { listen } from "../../local/server.js";
import { ZONE_ID } from "../support/sandbox.js";
import { useProject } from "./project.js";

const POLICY = { hosts: ["www.example.com"], routes: { pages: { match: {}, cache: "respect-origin" } } };
const project = useProject();

/** Gives every update's engine one address. The system does that only now and then. */
async function reuseEnginePort() {
  let enginePort = 0;
  const relay = await listen(
    createServer((program) => pipeline(program, connect(enginePort, "127.0.0.1"), program, () => undefined)),
  );
  const { run } = LanguageServer.prototype;
  const spy = vi.spyOn(LanguageServer.prototype, "run").mockImplementation(function (call, callback) {
    const [address, ...rest] = call.request.getArgsList();
    enginePort = Number(address.split(":")[1]);
    call.request.setArgsList([new URL(relay.url).host, ...rest]);
    return run.call(this, call, callback);
  });
  onTestFinished(() => {
    spy.mockRestore();
    return relay.close();
  });
}

test("an inline update whose engine gets an earlier one's port runs the program, and deletes nothing", async () => {
  await reuseEnginePort();
  const engines = [];
  const stack = await project.stack("prod", () => {
    engines.push(pulumi.runtime.getEngine());
    new EdgeCache("site", { policy: POLICY, zoneId: ZONE_ID });
  });
  await stack.up();
  project.writes();

  // The first update's connection is made before any EdgeCache exists, and the second's after.
  for (const index of [0, 1]) {
    // After a failed update the SDK does this itself: it logs to an engine that has gone.
    const late = await new Promise((resolve) => engines[index].log(new engineMessages.LogRequest(), resolve));
    expect(late.message).toContain("UNAVAILABLE");
    await stack.up();
    expect([project.writes(), engines.length]).toEqual([[], index + 2]);
  }
});
