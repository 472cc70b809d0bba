import { expect, test } from "vitest";
import { launch } from "../test/support/cli.js";

test("npm start shows a miss, a hit, a shared key and a bypass", async () => {
  const { code, stdout } = await launch("npm", ["start"]).done;
  expect(code).toBe(0);
  expect(stdout).toMatch(
    /WorkersKvNamespace.*products +worker.*pages +rules.*\/pricing +MISS.*\/pricing +HIT.*utm_source=mail +HIT.*session=abc\) +DYNAMIC/s,
  );
});
