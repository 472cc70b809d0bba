import { writeFileSync } from "node:fs";
import { policyJsonSchema } from "./json-schema.js";

writeFileSync("policy.schema.json", `${JSON.stringify(policyJsonSchema(), null, 1)}\n`);
