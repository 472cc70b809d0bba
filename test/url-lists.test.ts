import { describe, expect, test } from "vitest";
import { cachewright } from "./support/cli.js";
import { folderWith } from "./support/files.js";

const [A, B] = ["https://a.example/a?x=1,2", "https://a.example/café"];
const dryRun = (command, list) =>
  cachewright([...command.split(" "), "list", "--dry-run"], { cwd: folderWith({ list }) });

describe.each(["warm --urls-file", "purge --file"])("%s", (command) => {
  test("reads a list as PowerShell saves it, with comments, quotes and stray spaces", async () => {
    const { stdout } = await dryRun(
      command,
      Buffer.from(`\ufeff# pages\r\n "${A}"\t\r\n\r\n${B}\u00a0# new\r\n`, "utf16le"),
    );
    expect(stdout.match(/https:\S+/g)).toEqual([A, "https://a.example/caf%C3%A9"]);
  });

  test.each([
    [`${B}\t200`, "has a space or a tab"],
    [`${B},${A}`, "several columns"],
    [`${B};;`, "several columns"],
    ["Address", "is not a URL"],
  ])("refuses the line %j", async (line, cause) => {
    expect(await dryRun(command, `${A}\n${line}\n`)).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(new RegExp(`^list:2 .*${cause}`)),
    });
  });
});

test("a sitemap that is cut off is refused", async () => {
  expect(await dryRun("warm --sitemap", "<urlset><url><loc>https://a.example/pri")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("cut off"),
  });
});

test("in a .csv file a comma parts columns, unless the line is in quotes", async () => {
  const read = (text) =>
    cachewright(["warm", "--urls-file", "urls.csv", "--dry-run"], { cwd: folderWith({ "urls.csv": text }) });
  expect(await read("https://a.example/x,12\n")).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^urls\.csv:1 .*several columns/),
  });
  expect((await read('"https://a.example/x,12"\n"https://a.example/to/,https://b"\n')).stdout).toBe(
    "https://a.example/x,12\nhttps://a.example/to/,https://b\n",
  );
});
