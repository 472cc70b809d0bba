/** A configuration's syntax, whether it was written as HCL or as JSON. */
import type { Value } from "./values.js";

export interface Loop {
  keyName?: string;
  valueName: string;
  over: HclExpression;
}

/** An operator is a call, and a splat is a loop over the name `*`. */
export type ExpressionForm =
  | { kind: "literal"; value: Value }
  | { kind: "name"; name: string }
  | { kind: "template"; parts: HclExpression[] }
  | { kind: "tuple"; items: HclExpression[] }
  | { kind: "object"; entries: [HclExpression, HclExpression][] }
  | { kind: "part"; of: HclExpression; key: HclExpression }
  | { kind: "call"; name: string; args: HclExpression[]; spread?: boolean }
  | { kind: "choice"; test: HclExpression; yes: HclExpression; no: HclExpression }
  | ({ kind: "for"; key?: HclExpression; value: HclExpression; test?: HclExpression; grouped?: boolean } & Loop);

/** `where` is the file and the line. */
export type HclExpression = ExpressionForm & { where: string };

export interface HclBody {
  attributes: Map<string, HclExpression>;
  blocks: Block[];
}

export interface Block extends HclBody {
  type: string;
  labels: string[];
  where: string;
}

export const literal = (value: Value, where: string): HclExpression => ({ kind: "literal", value, where });
