import type { Field, Read, Written } from "./field.js";
import {
  checked,
  choice,
  duration,
  flag,
  items,
  map,
  options,
  orNull,
  required,
  value,
  withDefault,
} from "./field-builders.js";
import { headerText } from "./route.js";
import * as read from "./values.js";

function statusCode(input: unknown): number {
  if (!/^[2-5]\d\d$/.test(String(input))) read.refuse("is not a status from 200 to 599.");
  return Number(input);
}

function testUrl(input: unknown): string {
  const url = read.text(input);
  if (!/^(\/|https?:\/\/[^/])/i.test(url)) read.refuse("is neither a path nor a full URL.");
  return url;
}

const headers = withDefault(map(read.headerName, headerText), {});

const expectation = options({
  cacheable: flag,
  stored: flag,
  route: orNull(value(read.routeName)),
  runsOn: choice(["rules", "worker"]),
  edgeTtl: duration,
  key: value(read.text),
});

const policyTest = options({
  name: value(read.text),
  request: required(
    options({
      url: required(value(testUrl)),
      method: withDefault(
        value((input) => read.text(input).toUpperCase()),
        "GET",
      ),
      headers,
    }),
  ),
  /** The origin's response, for `stored`. A plain 200 by default. */
  response: options({ status: withDefault(value(statusCode, "integer"), 200), headers }),
  expect: required(
    checked(expectation, (given) => Object.keys(given).length > 0, "is empty. Add a key such as cacheable."),
  ),
});

export interface TestDefinition extends Written<typeof policyTest> {}
export interface PolicyTest extends Read<typeof policyTest> {}

export const tests: Field<readonly TestDefinition[], PolicyTest[]> = items(policyTest);
