import { writeFileSync } from "node:fs";
import { policyJsonSchema } from "../policies/model/json-schema.js";

writeFileSync("policy.schema.json", `${JSON.stringify(policyJsonSchema(), null, 1)}\n`);
